"""The model solved the obvious way: recursion over states, actions and single customers.

It shares no code with the package; a Scenario serves only as a bag of numbers.
"""

from functools import cache
from itertools import combinations

import numpy as np
from scipy import stats


class Naive:
    def __init__(self, scenario, rule=None, level=None):
        self.s, self.rule, self.level = scenario, rule, level
        self.life = scenario.product.shelf_life
        knots = scenario.product.quality
        spots = [age * (len(knots) - 1) / max(self.life - 1, 1) for age in range(self.life)]
        self.quality = np.interp(spots, range(len(knots)), knots)
        nodes, weights = np.polynomial.legendre.leggauss(120)
        seekers = scenario.customers.quality_seekers
        self.theta = np.concatenate([(nodes + 1) / 4, (nodes + 3) / 4])
        self.weight = np.concatenate([weights * (1 - seekers), weights * seekers]) / 2
        for name in ("decision", "trading", "choices", "counts", "part_ends"):
            setattr(self, name, cache(getattr(self, name)))

    def value(self):
        stock = (*self.s.opening_stock, *[0] * self.life)[: self.life]
        return self.decision(0, 0, stock, frozenset(), -1, (0,) * self.s.supply.lead_time)

    def counts(self, weekday, part):
        customers, store = self.s.customers, self.s.store
        if customers.arrivals_pmf:
            return customers.arrivals_pmf
        hours = [store.opens, *self.s.markdown.review_hours, store.closes]
        weights = store.footfall or [1]
        edges = np.linspace(store.opens, store.closes, len(weights) + 1)
        overlap = np.diff(np.clip(edges, hours[part], hours[part + 1])) / np.diff(edges)
        mean = np.broadcast_to(customers.arrivals, 7)[weekday] * (overlap @ weights) / sum(weights)
        if mean == 0:
            return (1.0,)
        spread = customers.dispersion
        law = stats.poisson(mean) if spread == 1 else stats.nbinom(mean / (spread - 1), 1 / spread)
        cap = customers.max_arrivals if isinstance(customers.max_arrivals, int) else law.isf(1e-11)
        return (*law.pmf(np.arange(cap)), law.sf(cap - 1))

    def choices(self, regular, markdown, discount):
        """Chances of the regular shelf, the markdown shelf and nothing. None: no option."""
        c, price, nest = self.s.customers, self.s.product.price, 1 - self.s.customers.similarity

        def pull(age, appeal, paid):
            if age is None:
                return 0 * self.theta
            utility = c.base_utility + self.theta * self.quality[age] * appeal - paid
            return np.exp(utility / c.mu / nest)

        full = pull(regular, 1, price)
        reduced = pull(markdown, self.s.markdown.appeal, price * (1 - discount))
        nothing = 1 / (1 + (full + reduced) ** nest)
        each = (1 - nothing) / np.maximum(full + reduced, 1e-300)
        return tuple(float(self.weight @ p) for p in (full * each, reduced * each, nothing))

    def decision(self, day, part, stock, marks, discount, due):
        s = self.s
        marks = frozenset(age for age in marks if stock[age])
        discount = -1 if s.markdown.reset and not marks else discount
        best = -np.inf
        for order in self.orders(day, part, sum(stock) + sum(due)):
            shelf = stock if due else (stock[0] + order, *stock[1:])
            coming = (*due[:-1], due[-1] + order) if due else ()
            for marked in self.mark_sets(part, shelf, marks):
                deeper = [each for each in s.markdown.discounts if each >= discount]
                for off in deeper if marked else [discount]:
                    after = self.part_ends(day, part, shelf, marked, off, coming)
                    best = max(best, after - s.costs.order * order)
        return best

    def orders(self, day, part, position):
        supply = self.s.supply
        if part or (supply.order_days and day % 7 not in supply.order_days):
            return [0]
        sizes = range(0, supply.capacity + 1, supply.case_size)
        if self.level is None:
            return sizes
        return [next((size for size in sizes if position + size >= self.level), sizes[-1])]

    def mark_sets(self, part, stock, marks):
        stocked = [age for age in range(self.life) if stock[age]]
        too_early = self.rule == "evening" and part < len(self.s.markdown.review_hours)
        if not self.s.markdown.discounts or self.rule == "no_markdown" or too_early:
            return [frozenset()]
        if self.rule:
            first = {"complete": 0, "early": 1}.get(self.rule, self.life - 1)
            return [frozenset(age for age in stocked if age >= first)]
        if self.s.markdown.ages == "oldest_first":
            sets = [stocked[start:] for start in range(len(stocked) + 1)]
        else:
            sets = [ages for n in range(len(stocked) + 1) for ages in combinations(stocked, n)]
        return [frozenset(ages) for ages in sets if marks <= set(ages)]

    def part_ends(self, day, part, stock, marks, discount, due):
        counts = enumerate(self.counts(day % 7, part))
        return sum(p * self.trading(n, day, part, stock, marks, discount, due) for n, p in counts)

    def trading(self, waiting, day, part, stock, marks, discount, due):
        s = self.s
        if waiting == 0 and part < len(s.markdown.review_hours):
            return self.decision(day, part + 1, stock, marks, discount, due)
        if waiting == 0:
            return self.closing(day, stock, marks, discount, due)
        total = 0.0
        for chance, age, short in self.outcomes(stock, marks, discount):
            after = tuple(units - (each == age) for each, units in enumerate(stock))
            paid = 0 if age is None else s.product.price * (1 - discount * (age in marks))
            later = self.trading(waiting - 1, day, part, after, marks, discount, due)
            total += chance * (s.objective.alpha * paid - s.costs.shortage * short + later)
        return total

    def outcomes(self, stock, marks, discount):
        """(chance, age sold, shortage) for one customer."""
        customers = self.s.customers
        regular = [age for age in range(self.life) if stock[age] and age not in marks]
        reduced = [age for age in range(self.life) if stock[age] and age in marks]
        missed = not regular and not (0 in marks and reduced)
        for share, take in ((customers.freshest_share, min), (1 - customers.freshest_share, max)):
            first, second = take(regular, default=None), take(reduced, default=None)
            if share and customers.substitute:
                full, cheap, nothing = self.choices(first, second, discount)
                content = self.choices(0, second, discount)[2] if missed else nothing
                yield share * (nothing - content), None, True
                yield from [(share * full, first, False), (share * cheap, second, False)]
                yield share * content, None, False
            elif share:
                judged = 0 if missed else first, self.life - 1 if marks and not reduced else second
                full, cheap, nothing = self.choices(*judged, discount)
                yield share * full, first, first is None
                yield share * cheap, second, second is None
                yield share * nothing, None, False

    def closing(self, day, stock, marks, discount, due):
        costs, objective = self.s.costs, self.s.objective
        waste = (1 - objective.alpha) * costs.waste + objective.waste_penalty
        today = -costs.holding * sum(stock) - waste * stock[-1]
        if day + 1 == self.s.horizon:
            return today - objective.discount * (costs.holding + costs.waste) * sum(stock[:-1])
        aged = frozenset(age + 1 for age in marks if age + 1 < self.life)
        morning = (due[0] if due else 0, *stock[:-1])
        later = self.decision(day + 1, 0, morning, aged, discount, (*due[1:], 0) if due else ())
        return today + objective.discount * later
