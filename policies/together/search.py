"""Finding the terms by simultaneous perturbation.

Each path tries its own random step on every term, both ways, on the same customers. So two runs
give the slope of all terms, however many products there are.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from policies.saved import Record
from policies.together.adjusted import TERMS, Adjusted
from sim.engines import range_fast
from sim.engines.draws import seed_key
from sim.engines.range_manager import RangeLedger
from sim.model.accounts import path_totals
from sim.model.policy import Case, PerProduct, Policy
from sim.model.range_keys import LINKS
from sim.model.ranges import Range
from sim.model.scenario import Scenario
from sim.model.validation import WEEK
from sim.model.walking import IN_VAIN, SWITCHED
from sim.runtime import progress
from sim.runtime.threads import in_threads

METHOD_VERSION = 1
_SEARCH_CUSTOMERS = 5  # The purpose of their seed: no evaluation meets them.
_ROUNDS, _VISITS, _FEWEST_PATHS, _MOST_PATHS = 20, 1_000_000, 64, 1024
_MANY_PRODUCTS = 20  # Beyond this a day costs far more than a path, so runs are short and few.
_FINAL_HEATS, _MOST_LEAPS = 3, 8
_FIRST_STEP, _WIDEST, _NARROWEST = 0.3, 0.7, 0.07
_NOTABLE = 0.15  # Visitors, as a share of its own crowd, for which a product is planned anew.

_UNIMPROVED = "No joint adjustment clearly beat the products' own policies, so they are kept."

Prepare = Callable[[Scenario], Policy]


class Found(NamedTuple):
    """With no `terms`, nothing beat the products' own policies."""

    crowding: np.ndarray  # [product]: the factor on the crowd that its policy is planned for.
    usual: np.ndarray
    terms: np.ndarray
    lead: np.ndarray  # In the objective a day over the products' own, and its standard error.

    def packed(self) -> Record:
        return Record({}, self._asdict())

    @classmethod
    def unpacked(cls, record: Record) -> "Found":
        return cls(**record.arrays)


def policy_of(scenario: Range, found: Found, prepare: Prepare) -> Any:
    if not found.terms.size:
        kept = PerProduct.of(scenario, prepare)
        kept.solved_by, kept.method, kept.notes = "tuned", Adjusted.method, [_UNIMPROVED]
        return kept
    own = _planned_for(scenario, found.crowding, prepare)
    policy = Adjusted(scenario, own, found.usual, found.terms)
    policy.standing = (
        f"In its last trial the joint plan scored {found.lead[0]:,.3g} a day more than each "
        f"product's own optimum (standard error {found.lead[1]:.2g})."
    )
    return policy


def _planned_for(scenario: Range, crowding: np.ndarray, prepare: Prepare) -> dict[str, Policy]:
    own = {}
    for (name, product), factor in zip(scenario.products.items(), crowding.tolist(), strict=True):
        if factor > 1:
            crowd = np.multiply(product.customers.arrivals, factor).tolist()
            kept = {"supply.capacity": product.supply.capacity, "customers.max_arrivals": None}
            product = product.replace({"customers.arrivals": crowd} | kept)
        if name not in scenario.dropped:
            own[name] = prepare(product)
    return own


class Search:
    def __init__(
        self, scenario: Range, prepare: Prepare, seed: int, threads: int, effort: int
    ) -> None:
        self.scenario, self.prepare, self.threads = scenario, prepare, threads
        self.key, self.luck = seed_key(seed, _SEARCH_CUSTOMERS), np.random.default_rng(seed)
        filled = max(it.product.shelf_life + it.supply.lead_time for it in scenario.each)
        warmup = WEEK * -(-2 * filled // WEEK)
        self.is_large = len(scenario.products) > _MANY_PRODUCTS
        counted = WEEK * (1 if self.is_large else 3)
        self.days = range(scenario.horizon) if scenario.horizon else range(warmup, warmup + counted)
        a_path = self.days.stop * sum(it.schedule.means.mean() + 1 for it in scenario.each)
        self.paths = int(np.clip(_VISITS / a_path, _FEWEST_PATHS, _MOST_PATHS))
        self.rounds, self.heats = _ROUNDS * 2 ** (effort - 1), 0

    def best(self) -> Found:
        scenario, separate = self.scenario, PerProduct.of(self.scenario, self.prepare)
        crowding = self._crowding(self._simulate(separate, self._heat()))
        own = _planned_for(scenario, crowding, self.prepare)
        ledgers = self._simulate(PerProduct(own), self._heat()).products
        usual = np.array(
            [(it.stock.sum(axis=2) + it.in_transit)[self.days.start :].mean() for it in ledgers]
        )
        adjusted, tried = partial(Adjusted, scenario, own, usual), []
        for start in self._starts(adjusted):
            path = self._climb(adjusted, start)
            tried += [
                start,
                path[len(path) // 2],
                np.mean(path[-len(path) // 3 :], axis=0),
                path[-1],
            ]
        rivals = [separate, *map(adjusted, tried)]
        heats = [self._scores(rivals).sum(axis=2) for _ in range(_FINAL_HEATS)]
        leads = np.hstack([scores[1:] - scores[0] for scores in heats])
        best = int(leads.mean(axis=1).argmax())
        lead = np.array([leads[best].mean(), leads[best].std() / leads.shape[1] ** 0.5])
        terms = tried[best] if lead[0] > 2 * lead[1] else np.empty(0)
        return Found(crowding, usual, terms, lead / len(self.days))

    def _crowding(self, ledger: RangeLedger) -> np.ndarray:
        visitors = ledger.moves[[SWITCHED, IN_VAIN]].sum(axis=(0, 1)) / self.paths / len(self.days)
        factors = np.ones(len(visitors))
        for at, product in enumerate(self.scenario.each):
            crowd = np.mean(product.customers.weekday_means)
            if visitors[at] > _NOTABLE * crowd > 0 and product.customers.arrivals_pmf is None:
                factors[at] += round(visitors[at] / crowd, 1)
        return factors

    def _starts(self, adjusted: Callable[[np.ndarray], Adjusted]) -> list[np.ndarray]:
        """No adjustment; and if that gains, doing without products, to which no slope leads."""
        plain = best = np.zeros((len(self.scenario.products), len(TERMS)))
        for leap in adjusted(plain).leaps()[:_MOST_LEAPS]:
            after, before = self._scores([adjusted(best + leap), adjusted(best)]).sum(axis=(1, 2))
            best = best + leap if after > before else best
        return [plain, best] if best.any() and not self.is_large else [best]

    def _climb(
        self, adjusted: Callable[[np.ndarray], Adjusted], start: np.ndarray
    ) -> list[np.ndarray]:
        """The terms after each round. A step grows while its slope keeps its sign."""
        scenario = self.scenario
        linked = sum(scenario.chances(link) for link in LINKS) + scenario.uses.T @ scenario.uses
        # Only the products that a term can move are counted for it, which keeps the noise down.
        affects = (linked + linked.T + np.eye(len(linked))) > 0
        path = [start]
        steps, before = np.full_like(start, _FIRST_STEP), np.zeros_like(start)
        with progress.task("Improving the range", self.rounds) as advance:
            for width in np.geomspace(_WIDEST, _NARROWEST, self.rounds):
                signs = self.luck.choice([-1.0, 1.0], (self.paths, *path[0].shape))
                up, down = self._scores(
                    [adjusted(path[-1] + way * width * signs) for way in (1, -1)]
                )
                slopes = np.einsum("sp,pq->sq", up - down, affects)[..., None] * signs
                error = slopes.std(axis=0) / self.paths**0.5 + 1e-12
                pull = np.clip(slopes.mean(axis=0) / error / 4, -1, 1)
                agreement = pull * before
                steps *= np.where(agreement > 0.3, 1.3, np.where(agreement < 0, 0.6, 0.95))
                path.append(path[-1] + np.minimum(steps, 2) * pull)
                before = pull
                advance(1)
        return path

    def _heat(self) -> range:
        """Paths that have not been used."""
        self.heats += 1
        return range(self.heats * self.paths, (self.heats + 1) * self.paths)

    def _simulate(self, policy: Any, paths: range) -> RangeLedger:
        return range_fast.simulate(
            Case("together", self.scenario, policy), self.key, paths, self.days
        )

    def _scores(self, policies: list[Any]) -> np.ndarray:
        """Objectives [policy, path, product], on new customers."""
        paths = self._heat()

        def score(policy: Any) -> np.ndarray:
            pairs = zip(self.scenario.each, self._simulate(policy, paths).products, strict=True)
            totals = [path_totals(it, own.accounts(it), self.days.start) for it, own in pairs]
            return np.column_stack([each[:, 0] for each in totals])

        return np.array(in_threads(score, policies, self.threads))
