"""The level of a series, from several filters weighed by how well each has foretold it so far."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sim.retail.learn.level.sold_out import completed
from sim.retail.learn.level.tracking import Asked, Design, Pace, Series, relative_noise, track
from sim.runtime.kernels import kernel

# From a steady shop's to one whose demand jumps from week to week.
OWN = (
    Pace(0.005, 0.0001, 0.035, 0.7, 0.002, 0.03, 0.8),
    Pace(0.017, 0.001, 0.07, 0.7, 0.007, 0.06, 0.8),
    Pace(0.05, 0.0005, 0.13, 0.7, 0.003, 0.03, 0.8, jump=0.15),
    Pace(0.16, 0.0, 0.18, 0.6, 0.003, 0.03, 0.8, jump=0.15),
)
# A filter's misses count against it over two spans: the share kept each day, and how much.
_MEMORIES = ((0.95, 0.15), (0.997, 0.3))


class Followed(NamedTuple):
    """The first four are by pair, in logs, and the last two by past day."""

    centre: np.ndarray
    variance: np.ndarray  # Of the centre.
    moved: np.ndarray  # By holidays and events.
    members: np.ndarray  # [filter, pair]: each one's centre.
    demand: np.ndarray  # With the days that sold out completed,
    unknown: np.ndarray  # and the share of each day's variance that its sales left open.


def asked_for(length: int, targets: np.ndarray) -> Asked:
    """Each of `length` past days as seen that morning, and then `targets` as seen after them."""
    past = np.arange(length)
    return Asked(np.append(past, np.full(len(targets), length)), np.append(past, targets))


def follow(series: Series, design: Design, paces: Sequence[Pace], asked: Asked) -> Followed:
    """`asked` is from `asked_for`."""
    found = np.empty((4, len(paces), len(asked.origin)))
    for member, pace in enumerate(paces):
        found[:, member] = track(series, design, pace, asked)
    mixed, past = _weighed(series, found, asked, np.array([it.level for it in paces]))
    return Followed(mixed[0], mixed[1], mixed[2], found[0], past[0], past[1])


@kernel
def _weighed(series: Series, found: np.ndarray, asked: Asked, paces: np.ndarray) -> tuple:
    count, length = len(paces), len(series.units)
    mixed, past = np.zeros((4, len(asked.origin))), np.zeros((2, length))
    sums, (misses, weights), usual, seen = np.zeros((2, count)), np.zeros((2, count)), 0.0, 0.0
    for pair in range(len(asked.origin)):
        # A filter that chases the latest days says less about a day far ahead.
        ahead, least, total = min(asked.target[pair] - asked.origin[pair], 60), np.inf, 0.0
        for member in range(count):
            blame = _MEMORIES[0][1] * sums[0, member] + _MEMORIES[1][1] * sums[1, member]
            weights[member] = blame + paces[member] * ahead
            least = min(least, weights[member])
        for member in range(count):
            weights[member] = np.exp(least - weights[member])
            total += weights[member]
        for member in range(count):
            for row in range(4):
                mixed[row, pair] += found[row, member, pair] * weights[member] / total
        if pair >= length:
            continue
        past[0, pair], weight, exposure = series.units[pair], series.weight[pair], series.exposure
        if not (weight > 0 and np.isfinite(mixed[0, pair])):
            continue
        due, lift = np.exp(mixed[0, pair]) * exposure[pair], np.exp(max(mixed[2, pair], 0.0))
        relative = mixed[1, pair] + relative_noise(mixed[3, pair], due)
        past[0, pair], past[1, pair] = completed(
            series.units[pair], series.stocked[pair], due, relative, series.most[pair] * lift
        )
        for member in range(count):
            due = np.exp(found[0, member, pair]) * exposure[pair]
            misses[member] = abs(np.sqrt(due + 0.2) - np.sqrt(past[0, pair] + 0.2))
        mean = misses.mean()
        usual, seen = 0.98 * usual + weight * mean, 0.98 * seen + weight
        for member in range(count):
            more = weight * (misses[member] - mean) * seen / (usual + 1e-9)
            for span, (kept, _) in enumerate(_MEMORIES):
                sums[span, member] = kept * sums[span, member] + more
    return mixed, past
