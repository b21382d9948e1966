"""The model solved the obvious way: recursion over states, actions and single customers.

It shares no code with the package; a Scenario serves only as a bag of numbers.
"""

from datetime import timedelta
from functools import cache
from itertools import combinations, product
from math import comb, prod

import numpy as np
from scipy import stats

NODES, WEIGHTS = np.polynomial.legendre.leggauss(120)


class Naive:
    def __init__(self, scenario, rule=None, level=None, steps=()):
        self.s, self.rule, self.level, self.steps = scenario, rule, level, steps
        self.per_batch = scenario.markdown.pricing == "per_batch"
        self.life = scenario.product.shelf_life
        knots = scenario.product.quality
        spots = [age * (len(knots) - 1) / max(self.life - 1, 1) for age in range(self.life)]
        self.quality = np.interp(spots, range(len(knots)), knots)
        for name in ("decision", "trading", "choices", "counts", "part_ends"):
            setattr(self, name, cache(getattr(self, name)))

    def value(self):
        stock = (*self.s.opening_stock, *[0] * self.life)[: self.life]
        return self.decision(0, 0, stock, (None,) * self.life, -1, (0,) * self.s.supply.lead_time)

    def date(self, day):
        return self.s.calendar.start and self.s.calendar.start + timedelta(day)

    def weekday(self, day):
        return self.date(day).weekday() if self.date(day) else day % 7

    def closed(self, day):
        return (
            self.weekday(day) in self.s.calendar.closed or self.date(day) in self.s.calendar.closed
        )

    def counts(self, day, part):
        customers, store, weekday = self.s.customers, self.s.store, self.weekday(day)
        if self.closed(day):
            return (1.0,)
        if customers.arrivals_pmf:
            return customers.arrivals_pmf
        hours = [store.opens, *self.s.markdown.review_hours, store.closes]
        weights = store.footfall or [1]
        edges = np.linspace(store.opens, store.closes, len(weights) + 1)
        overlap = np.diff(np.clip(edges, hours[part], hours[part + 1])) / np.diff(edges)
        mean = np.broadcast_to(customers.arrivals, 7)[weekday] * (overlap @ weights) / sum(weights)
        mean *= dict(self.s.calendar.demand).get(self.date(day), 1)
        if mean == 0:
            return (1.0,)
        spread = customers.dispersion
        law = stats.poisson(mean) if spread == 1 else stats.nbinom(mean / (spread - 1), 1 / spread)
        cap = customers.max_arrivals if isinstance(customers.max_arrivals, int) else law.isf(1e-11)
        return (*law.pmf(np.arange(cap)), law.sf(cap - 1))

    def choices(self, regular, offers):
        """Chances of the regular shelf, of each marked (age, discount), and of nothing."""
        c, price, nest = self.s.customers, self.s.product.price, 1 - self.s.customers.similarity
        lines = [
            (self.quality[age] * self.s.markdown.appeal, price * (1 - off)) for age, off in offers
        ]
        crossings = [
            (a[1] - b[1]) / (a[0] - b[0]) for a, b in combinations(lines, 2) if a[0] != b[0]
        ]
        edges = np.unique(np.clip([0, 0.5, 1, *crossings], 0, 1))
        theta = (edges[:-1, None] + np.diff(edges)[:, None] * (NODES + 1) / 2).ravel()
        density = np.where(theta > 0.5, c.quality_seekers, 1 - c.quality_seekers)
        weight = density * np.outer(np.diff(edges), WEIGHTS).ravel()

        def pull(slope, paid):
            return np.exp((c.base_utility + theta * slope - paid) / c.mu / nest)

        full = 0 * theta if regular is None else pull(self.quality[regular], price)
        pulls = np.array([pull(*line) for line in lines] or [0 * theta])
        reduced, wins = pulls.max(axis=0), pulls.argmax(axis=0)
        nothing = 1 / (1 + (full + reduced) ** nest)
        each = (1 - nothing) / np.maximum(full + reduced, 1e-300)
        cheap = [float(weight @ (reduced * each * (wins == n))) for n in range(len(offers))]
        return float(weight @ (full * each)), cheap, float(weight @ nothing)

    def decision(self, *state):
        return max(self.options(*state), default=-np.inf)

    def options(self, day, part, stock, marks, floor, due):
        """`marks` holds each age's discount, or None. `floor` is a shared discount in force."""
        s = self.s
        marks = tuple(off if units else None for off, units in zip(marks, stock, strict=True))
        floor = -1 if s.markdown.reset and not marked_ages(marks) else floor
        for order in self.orders(day, part, sum(stock) + sum(due)):
            shelf = stock if due else (stock[0] + order, *stock[1:])
            coming = (*due[:-1], due[-1] + order) if due else ()
            for new in [marks] if self.closed(day) else self.pricings(part, shelf, marks, floor):
                stickers = sum(n for n, a, b in zip(shelf, marks, new, strict=True) if a != b)
                paid = s.costs.order * order + s.costs.delivery * (order > 0)
                deepest = (
                    -1 if self.per_batch else max([floor, *map(new.__getitem__, marked_ages(new))])
                )
                promised = 0 if part else order if not due else stock[0] * (day > 0)
                after = sum(
                    chance * (self.part_ends(day, part, came, new, deepest, coming) + refund)
                    for chance, came, refund in self.unloaded(shelf, promised)
                )
                yield after - paid - s.costs.sticker * stickers

    def unloaded(self, stock, promised):
        """(chance, stock, refund) for each way in which the delivery can turn out, bar lateness."""
        supply = self.s.supply
        yield 1 - sum(mishap.chance for mishap in supply.mishaps), stock, 0
        for mishap in supply.mishaps:
            came, age = [stock[0] - promised, *stock[1:]], mishap.days_old
            units = int(mishap.share * promised / supply.case_size) * supply.case_size
            units = min(units, max(supply.capacity - came[age], 0)) if age else units
            came[age] += units
            yield mishap.chance, tuple(came), self.s.costs.order * (promised - units)

    def orders(self, day, part, position):
        supply = self.s.supply
        no_delivery = supply.order_days and self.weekday(day) not in supply.order_days
        if part or no_delivery or self.closed(day + supply.lead_time):
            return [0]
        room = max((supply.max_stock or np.inf) - position, 0)
        sizes = range(0, min(supply.capacity, room) + 1, supply.case_size)
        sizes = [size for size in sizes if not 0 < size < supply.min_order]
        if self.level is None:
            return sizes
        return [next((size for size in sizes if position + size >= self.level), sizes[-1])]

    def pricings(self, part, stock, marks, floor):
        if self.rule == "ladder":
            yield tuple(self.rung(age, part) if stock[age] else None for age in range(self.life))
            return
        listed = [each for each in self.s.markdown.discounts if each >= floor]
        for ages in map(sorted, self.mark_sets(part, stock, set(marked_ages(marks)))):
            shared = [(off,) * len(ages) for off in listed] if ages else [()]
            for offs in product(listed, repeat=len(ages)) if self.per_batch else shared:
                new = dict(zip(ages, offs, strict=True))
                deeper = all(new[age] >= marks[age] for age in marked_ages(marks))
                if deeper and (self.s.markdown.ages == "any" or list(offs) == sorted(offs)):
                    yield tuple(map(new.get, range(self.life)))

    def rung(self, age, part):
        now = (age - self.life + 1, (self.s.store.opens, *self.s.markdown.review_hours)[part])
        due = [it for it in self.steps if now >= (-it["days_left"], it["from_hour"] or 0)]
        return max((step["discount"] for step in due), default=None)

    def mark_sets(self, part, stock, marks):
        stocked = [age for age in range(self.life) if stock[age]]
        too_early = self.rule == "evening" and part < len(self.s.markdown.review_hours)
        if not self.s.markdown.discounts or self.rule == "no_markdown" or too_early:
            return [[]]
        if self.rule:
            first = {"complete": 0, "early": 1}.get(self.rule, self.life - 1)
            return [[age for age in stocked if age >= first]]
        if self.s.markdown.ages == "oldest_first":
            sets = [stocked[start:] for start in range(len(stocked) + 1)]
        else:
            sets = [ages for n in range(len(stocked) + 1) for ages in combinations(stocked, n)]
        return [ages for ages in sets if marks <= set(ages)]

    def part_ends(self, day, part, stock, marks, floor, due):
        counts = enumerate(self.counts(day, part))
        return sum(p * self.trading(n, day, part, stock, marks, floor, due) for n, p in counts)

    def trading(self, waiting, day, part, stock, marks, floor, due):
        s = self.s
        if waiting == 0 and part < len(s.markdown.review_hours):
            return self.decision(day, part + 1, stock, marks, floor, due)
        if waiting == 0:
            return self.closing(day, stock, marks, floor, due)
        total = 0.0
        for chance, age, short in self.outcomes(stock, marks, floor):
            after = tuple(units - (each == age) for each, units in enumerate(stock))
            paid = 0 if age is None else s.product.price * (1 - (marks[age] or 0))
            later = self.trading(waiting - 1, day, part, after, marks, floor, due)
            total += chance * (s.objective.alpha * paid - s.costs.shortage * short + later)
        return total

    def outcomes(self, stock, marks, floor):
        """(chance, age sold, shortage) for one customer."""
        customers = self.s.customers
        regular = [age for age in range(self.life) if stock[age] and marks[age] is None]
        reduced = [age for age in marked_ages(marks) if stock[age]]
        missed = not regular and not (marks[0] is not None and reduced)
        for share, take in ((customers.freshest_share, min), (1 - customers.freshest_share, max)):
            first, prices = take(regular, default=None), {marks[age] for age in reduced}
            offers = tuple((take(a for a in reduced if marks[a] == off), off) for off in prices)
            if share and customers.substitute:
                full, cheap, nothing = self.choices(first, offers)
                content = self.choices(0, offers)[2] if missed else nothing
                yield share * (nothing - content), None, True
                yield share * full, first, False
                for chance, (age, _) in zip(cheap, offers, strict=True):
                    yield share * chance, age, False
                yield share * content, None, False
            elif share:
                sold_out = ((self.life - 1, floor),) * bool(marked_ages(marks))
                full, cheap, nothing = self.choices(0 if missed else first, offers or sold_out)
                yield share * full, first, first is None
                yield share * sum(cheap), take(reduced, default=None), not reduced
                yield share * nothing, None, False

    def closing(self, day, stock, marks, floor, due):
        costs, objective, shrink = self.s.costs, self.s.objective, self.s.product.shrink
        waste = (1 - objective.alpha) * costs.waste + objective.waste_penalty - costs.salvage
        today = -costs.holding * sum(stock) - waste * stock[-1]
        if day + 1 == self.s.horizon:
            carried = (1 - shrink) * sum(stock[:-1])
            return today - objective.discount * (costs.holding + costs.waste) * carried
        aged, coming, later = (None, *marks[:-1]), (*due[1:], 0) if due else (), 0.0
        for left in product(*(range(0 if shrink else n, n + 1) for n in stock[:-1])):
            pairs = zip(stock, left, strict=False)
            chance = prod(comb(n, k) * (1 - shrink) ** k * shrink ** (n - k) for n, k in pairs)
            morning = (due[0] if due else 0, *left)
            later += chance * self.decision(day + 1, 0, morning, aged, floor, coming)
        return today + objective.discount * later


def marked_ages(marks):
    return [age for age, discount in enumerate(marks) if discount is not None]
