"""Run cases on the same customers, with any engine."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import islice

import numpy as np

from sim.engines import exact, fast, store
from sim.engines.draws import seed_key
from sim.engines.ledger import Ledger
from sim.engines.range_results import evaluate_range
from sim.engines.results import Block, Results, Tally, digest, keeping_what_fits
from sim.engines.shop_floor import with_luck
from sim.model.errors import InputError, suggestion
from sim.model.policy import Case, DecidesMany, ReadsTill
from sim.model.ranges import Range
from sim.model.settings import RunSettings
from sim.runtime import progress
from sim.runtime.threads import cores, in_threads
from sim.runtime.workers import in_processes

ENGINES = ("simpy", "fast", "exact")
_BLOCK_CELLS = 2**21
_BLOCK_PATHS = 1280
_VISITS_A_PIECE = 18_000


def check_engine(engine: str) -> None:
    if engine not in ENGINES:
        hint = suggestion(str(engine), ENGINES)
        raise InputError(f"engine must be one of {', '.join(ENGINES)} (got {engine!r}).{hint}")


def evaluate(
    cases: Sequence[Case],
    engine: str = "simpy",
    run: RunSettings | None = None,
    max_memory_gb: float = 4.0,
    processes: Sequence[store.OwnProcess] = (),
) -> Results:
    """Measure prepared policies. Results do not depend on the number of workers.

    Each of `processes` is started in the SimPy store of every path.
    """
    check_engine(engine)
    if processes and engine != "simpy":
        raise InputError(f"Processes of your own need engine=simpy, not engine={engine}.")
    run, names = run or RunSettings(), [case.name for case in cases]
    if not names or len(set(names)) < len(names):
        raise InputError(f"policies must name at least one policy, and none twice (got {names}).")
    processes = [partial(with_luck, each) for each in processes]
    if any(isinstance(case.scenario, Range) for case in cases):
        return evaluate_range(cases, engine, run, max_memory_gb, processes)
    tally = Tally(len(cases))
    if engine == "exact":
        ledgers = [exact.expect(c, c.scenario.days(run)[1], max_memory_gb) for c in cases]
        tally.add([digest(*pair, range(1), run) for pair in zip(cases, ledgers, strict=True)])
    else:
        simulate = _fast_blocks if engine == "fast" else partial(_simpy_blocks, processes)
        with progress.task("Simulating", run.replications * len(cases)) as advance:
            for blocks in simulate(cases, keeping_what_fits(cases, run), advance):
                tally.add(blocks)
    return Results(tuple(cases), engine, run, tally)


def _blocks(cases: Sequence[Case], run: RunSettings) -> Iterator[range]:
    """Paths in blocks that depend on the scenarios alone, so that sums always round alike."""
    cells = max(
        scenario.days(run)[1] * (scenario.product.shelf_life + 8 * len(scenario.decision_hours))
        for _, scenario, _ in cases
    )
    return _split(range(run.replications), min(max(_BLOCK_CELLS // cells, 1), _BLOCK_PATHS))


def _split(paths: range, size: int) -> Iterator[range]:
    return (paths[start : start + size] for start in range(0, len(paths), size))


def _fast_blocks(
    cases: Sequence[Case], run: RunSettings, advance: progress.Advance
) -> Iterator[list[Block]]:
    key = seed_key(run.seed)
    # Plain Python plugins gain nothing from threads, and may not be safe in them.
    threads = cores(run.workers) if all(isinstance(c.policy, DecidesMany) for c in cases) else 1

    def one(job: tuple[range, Case]) -> Block:
        paths, case = job
        simulate = partial(fast.simulate, case, key, days=case.scenario.days(run)[1])
        if not isinstance(case.policy, ReadsTill):
            ledger = simulate(paths)
            advance(len(paths))
            return digest(case, ledger, paths, run)
        ledgers = []
        for ledger in _shared_out(simulate, _split(paths, 1), cores(run.workers)):
            ledgers.append(ledger)
            advance(1)
        return digest(case, Ledger.joined(ledgers), paths, run)

    waiting = _blocks(cases, run)
    while wave := list(islice(waiting, 4 * threads)):
        done = in_threads(one, [(paths, case) for paths in wave for case in cases], threads)
        yield from (done[start : start + len(cases)] for start in range(0, len(done), len(cases)))


def _simpy_blocks(
    processes: Sequence[store.OwnProcess],
    cases: Sequence[Case],
    run: RunSettings,
    advance: progress.Advance,
) -> Iterator[list[Block]]:
    key = seed_key(run.seed)
    all_visits = sum(_visits(case, run) for case in cases) * run.replications
    is_long = all_visits > store.WORTH_PROCESSES or any(
        isinstance(it.policy, ReadsTill) for it in cases
    )
    workers = cores(run.workers) if run.workers or is_long else 1
    store.announce_wait(all_visits / workers)
    companies = store.companies(cases, processes)

    def one(job: tuple[int, range]) -> list[Ledger]:
        company, paths = companies[job[0]], job[1]
        return store.simulate(company, key, paths, company[0].scenario.days(run)[1], processes)

    def pieces(paths: range, index: int) -> list[tuple[int, range]]:
        first = companies[index][0]
        size = (
            1
            if isinstance(first.policy, ReadsTill)
            else int(_VISITS_A_PIECE / _visits(first, run)) + 1
        )
        return [(index, piece) for piece in _split(paths, min(size, -(-len(paths) // workers)))]

    indices = range(len(companies))
    jobs = (job for paths in _blocks(cases, run) for at in indices for job in pieces(paths, at))
    with closing(_shared_out(one, jobs, workers)) as done:
        for paths in _blocks(cases, run):
            blocks = []
            for index, company in enumerate(companies):
                ledgers = []
                for _, piece in pieces(paths, index):
                    ledgers.append(next(done))
                    advance(len(piece) * len(company))
                for case, *parts in zip(company, *ledgers, strict=True):
                    blocks.append(digest(case, Ledger.joined(parts), paths, run))
            yield blocks


def _visits(case: Case, run: RunSettings) -> float:
    """A path's work, in customers."""
    return float(np.mean(case.scenario.customers.weekday_means) + 10) * case.scenario.days(run)[1]


def _shared_out(work: Callable, jobs: Iterator, workers: int) -> Generator:
    yield work(next(jobs))  # Workers then start with the kernels loaded.
    yield from in_processes(work, jobs, workers)
