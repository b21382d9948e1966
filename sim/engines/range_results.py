"""Run cases of one range on the same customers, and gather totals, products and moves."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sim.engines import exact, range_fast, range_store
from sim.engines.draws import seed_key
from sim.engines.range_manager import RangeLedger, own_cases
from sim.engines.results import Block, Results, Tally, digest, keeping_what_fits
from sim.engines.store import WORTH_PROCESSES, OwnProcess, announce_wait
from sim.model.errors import InputError, TooLarge
from sim.model.policy import Case, DecidesMany, DecidesRanges, PerProduct, notes_of
from sim.model.ranges import Range
from sim.model.settings import RunSettings
from sim.model.walking import MOVES
from sim.runtime import progress
from sim.runtime.threads import cores, in_threads
from sim.runtime.workers import in_processes

_BLOCK_CELLS, _BLOCK_PATHS = 2**25, 512
NOT_EXACT = (
    "engine=exact takes a range only if its products stand apart, each with its own policy. "
    "Use engine=fast."
)


class _Digest(NamedTuple):
    products: list[Block]
    moves: np.ndarray
    scaled_down: np.ndarray


@dataclass(frozen=True)
class RangeResults(Results):
    """The summary and the comparison are of the range's totals. Other frames have a `product`."""

    parts: dict[str, Results]
    moved: list[np.ndarray]  # For each case, totals as in RangeLedger.
    scaled_down: list[np.ndarray]

    def _stacked(self, table: Callable[[Results], pd.DataFrame]) -> pd.DataFrame:
        frames = {name: table(results) for name, results in self.parts.items()}
        stacked = pd.concat(frames, names=["product", None]).reset_index("product")
        places = {case.name: place for place, case in enumerate(self.cases)}
        stacked = stacked.sort_values("policy", key=lambda it: it.map(places), kind="stable")
        return stacked[list(dict.fromkeys(["policy", *stacked]))].reset_index(drop=True)

    def products(self, baseline: str | None = None) -> pd.DataFrame:
        """The summary for each policy and product, with any differences from `baseline`."""
        if baseline is None:
            return self._stacked(lambda it: it.summary)
        return self._stacked(lambda it: it.summary.merge(it.comparison(baseline), on="policy"))

    @property
    def moves(self) -> pd.DataFrame:
        """For each link, the mean customers a path who went from `product` `to` another."""
        names, rows = list(self.parts), []
        for case, moved in zip(self.cases, self.moved, strict=True):
            for home, to in np.argwhere(moved.any(axis=0)):
                means = moved[:, home, to] / self.tally.paths
                rows.append((case.name, names[home], names[to], *means))
        return pd.DataFrame(rows, columns=["policy", "product", "to", *MOVES])

    @property
    def limits(self) -> pd.DataFrame:
        """Each limit's mean use a day, and the share of days on which orders were scaled down."""
        ordered = np.array([it.summary["units_ordered"] for it in self.parts.values()]).T
        rows = []
        for case, units, scaled in zip(self.cases, ordered, self.scaled_down, strict=True):
            assert isinstance(case.scenario, Range)
            days = len(range(*case.scenario.days(self.run)))
            shares = zip(case.scenario.uses @ units, scaled / self.tally.paths, strict=True)
            for limit, (used, cut) in zip(case.scenario.limits, shares, strict=True):
                rows.append((case.name, limit.name, limit.at_most, used / days, cut / days))
        return pd.DataFrame(rows, columns=["policy", "limit", "at_most", "used", "scaled_down"])

    def _waste(self, units: np.ndarray) -> dict[str, np.ndarray]:
        each = [it.summary.filter(regex="^waste_(?!rate)") for it in self.parts.values()]
        total = sum(each[1:], each[0])
        return {name: total[name].to_numpy() for name in each[0] if total[name].notna().any()}

    @property
    def daily(self) -> pd.DataFrame:
        return self._stacked(lambda it: it.daily)

    @property
    def by_day(self) -> pd.DataFrame:
        return self._stacked(lambda it: it.by_day)

    @property
    def by_part(self) -> pd.DataFrame:
        return self._stacked(lambda it: it.by_part)

    @property
    def notes(self) -> list[str]:
        notes = [note for case in self.cases for note in notes_of(case.policy)]
        if len(self.cases) == 1:
            notes += filter(None, [getattr(self.cases[0].policy, "standing", "")])
        for limit, rows in self.limits.query("scaled_down > 0").groupby("limit", sort=False):
            shares = zip(rows["policy"], rows["scaled_down"].clip(0.001), strict=True)
            whom = ", ".join(f"{policy} ({share:.1%} of days)" for policy, share in shares)
            notes.append(f"Orders were scaled down to fit the limit {limit}, for {whom}.")
        whose: dict[str, list[str]] = {}
        for name, results in self.parts.items():
            for note in (note for note in results.notes if note not in notes):
                whose.setdefault(note, []).append(name)
        for note, names in whose.items():
            some = ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)
            notes.append(note if len(names) == len(self.parts) else f"For {some}: {note}")
        cases = [case for results in self.parts.values() for case in results.cases]
        kept = keeping_what_fits(cases, self.run).keep_paths
        if self.engine != "exact" and kept < self.run.keep_paths:
            notes = [note for note in notes if "Daily rows" not in note]
            notes.append(f"Daily rows are kept for {kept:,} paths. The totals cover every path.")
        return list(dict.fromkeys(notes))


def evaluate_range(
    cases: Sequence[Case],
    engine: str,
    run: RunSettings,
    max_memory_gb: float,
    processes: Sequence[OwnProcess],
) -> RangeResults:
    if len({tuple(getattr(case.scenario, "products", ())) for case in cases}) > 1:
        raise InputError("Cases that are run together must all be ranges of the same products.")
    own = [own_cases(case) for case in cases]
    total, tallies = Tally(len(cases)), {name: Tally(len(cases)) for name in own[0]}
    moved, scaled = [np.zeros(1)] * len(cases), [np.zeros(1)] * len(cases)
    kept = keeping_what_fits([case for each in own for case in each.values()], run)
    if engine == "exact":
        blocks = iter([[_expected(case, run, max_memory_gb) for case in cases]])
    else:
        blocks = _simulated(cases, engine, kept, processes)
    for digests in blocks:
        total.add([_summed(each.products) for each in digests])
        for place, tally in enumerate(tallies.values()):
            tally.add([each.products[place] for each in digests])
        moved = [so_far + each.moves for so_far, each in zip(moved, digests, strict=True)]
        scaled = [so_far + it.scaled_down for so_far, it in zip(scaled, digests, strict=True)]
    parts = {
        name: Results(tuple(each[name] for each in own), engine, run, tally)
        for name, tally in tallies.items()
    }
    return RangeResults(tuple(cases), engine, run, total, parts, moved, scaled)


def _summed(blocks: Sequence[Block]) -> Block:
    days = {
        name: np.sum([it.day_sums[name] for it in blocks], axis=0) for name in blocks[0].day_sums
    }
    return Block(np.sum([it.totals for it in blocks], axis=0), days, {}, None)


def _digested(case: Case, ledger: RangeLedger, paths: range, run: RunSettings) -> _Digest:
    pairs = zip(own_cases(case).values(), ledger.products, strict=True)
    return _Digest([digest(*pair, paths, run) for pair in pairs], *ledger[1:])


def _expected(case: Case, run: RunSettings, max_memory_gb: float) -> _Digest:
    scenario = case.scenario
    assert isinstance(scenario, Range)
    if not (scenario.stands_apart and isinstance(case.policy, PerProduct)):
        raise TooLarge(NOT_EXACT)
    days = scenario.days(run)[1]
    ledgers = [exact.expect(own, days, max_memory_gb) for own in own_cases(case).values()]
    nothing = np.zeros((len(MOVES), 0, 0)), np.zeros(len(scenario.limits))
    return _digested(case, RangeLedger(ledgers, *nothing), range(1), run)


def _simulated(
    cases: Sequence[Case], engine: str, run: RunSettings, processes: Sequence[OwnProcess]
) -> Iterator[list[_Digest]]:
    """Paths go in blocks that depend on the scenarios alone, so that sums always round alike."""
    key, workers = seed_key(run.seed), cores(run.workers)
    days = max(case.scenario.days(run)[1] for case in cases)
    each = [product for case in cases for product in case.scenario.each]
    cells = days * sum(it.product.shelf_life + 8 * len(it.decision_hours) for it in each)
    size = min(max(_BLOCK_CELLS * len(cases) // cells, 1), _BLOCK_PATHS)
    blocks = [range(run.replications)[at : at + size] for at in range(0, run.replications, size)]

    def one(job: tuple[range, int]) -> _Digest:
        paths, case = job[0], cases[job[1]]
        how = (case, key, paths, range(*case.scenario.days(run)))
        if engine == "fast":
            return _digested(case, range_fast.simulate(*how), paths, run)
        return _digested(case, range_store.simulate(*how, processes), paths, run)

    visits = run.replications * days * sum(it.schedule.means.mean() + 10 for it in each)
    if engine == "fast" and not all(map(_is_safe_in_threads, cases)):
        workers = 1
    elif engine == "simpy":
        workers = workers if run.workers or visits > WORTH_PROCESSES else 1
        announce_wait(visits / workers)
    with progress.task("Simulating", run.replications) as advance:
        for wave in (blocks[at : at + workers] for at in range(0, len(blocks), workers)):
            jobs = [(paths, place) for paths in wave for place in range(len(cases))]
            if engine == "fast":
                done = in_threads(one, jobs, workers)
            else:
                done = list(in_processes(one, iter(jobs), workers))
            advance(sum(map(len, wave)))
            yield from (done[at : at + len(cases)] for at in range(0, len(done), len(cases)))


def _is_safe_in_threads(case: Case) -> bool:
    return all(
        isinstance(it.policy, DecidesMany | DecidesRanges) for it in own_cases(case).values()
    )
