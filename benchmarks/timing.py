"""Interleaved timings, so that both sides of a ratio meet the same machine."""

import time
from collections.abc import Callable
from statistics import median
from typing import Any


def seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def side_by_side(
    title: str, slow: Callable[[], float], quick: Callable[[], float], rounds: int, target: str
) -> None:
    """Each callable returns its own seconds. Prints the median of slow / quick."""
    pairs = [(slow(), quick()) for _ in range(rounds)]
    ratios = [one / other for one, other in pairs]
    one, other = (median(side) for side in zip(*pairs, strict=True))
    print(
        f"{title}: {one:.4g} s against {other:.4g} s, ratio {median(ratios):.3g} "
        f"({min(ratios):.3g} to {max(ratios):.3g} in {rounds} rounds; target {target})",
        flush=True,
    )
