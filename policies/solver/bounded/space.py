"""Numbering the states that keep within a limit on stock.

Stock cells are numbered by their total first. So a sale always leads to a lower number, and the
cells that fit beside any orders in transit are the first so many. A table has one stretch of
cells, a *lane*, for each combination of orders in transit.
"""

from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from policies.solver.shapes import Shape
from sim.runtime.kernels import kernel


def within(sizes: tuple[int, ...], limit: int, step: int = 1) -> np.ndarray:
    """[axis, total]: the ways for that axis and the later ones to hold at most that total."""
    table = np.ones((len(sizes) + 1, limit + 1))
    for axis in reversed(range(len(sizes))):
        padded = np.append(table[axis + 1], np.zeros(-(limit + 1) % step))
        running = padded.reshape(-1, step).cumsum(axis=0).ravel()[: limit + 1]
        table[axis] = running
        table[axis, sizes[axis] * step :] -= running[: max(limit + 1 - sizes[axis] * step, 0)]
    return table


def count_cells(shape: Shape, limit: int, case_size: int) -> float:
    """The size of a Space, without building it."""
    limit -= shape.held
    in_transit = np.diff(within(shape.transit, limit, case_size)[0], prepend=0)
    return float(in_transit @ within(shape.stock, limit)[0, ::-1])


class Numbering(NamedTuple):
    """A Space, in a form that kernels accept."""

    within: np.ndarray
    lane_starts: np.ndarray  # With the end of the last lane.
    transit_sizes: np.ndarray
    case_size: int
    held: int


class Space:
    def __init__(self, shape: Shape, limit: int, case_size: int) -> None:
        self.shape, self.limit, self.case_size = shape, limit - shape.held, case_size
        table = within(shape.stock, self.limit).astype(np.int64)
        lanes = np.indices(shape.transit[::-1]).reshape(len(shape.transit), prod(shape.transit))
        self.lane_units = lanes[::-1].T * case_size  # [lane, slot]
        self.lane_room = self.limit - self.lane_units.sum(axis=1)
        lengths = np.where(self.lane_room >= 0, table[0, np.maximum(self.lane_room, 0)], 0)
        starts, sizes = np.append(0, np.cumsum(lengths)), np.array(shape.transit, np.int64)
        self.numbering = Numbering(table, starts, sizes, case_size, shape.held)
        self.cells = int(starts[-1])

    @cached_property
    def stock(self) -> np.ndarray:
        """Units [stock cell, age], less any that are `held`."""
        return _list_stock(self.numbering.within, np.array(self.shape.stock))

    @cached_property
    def stocked(self) -> np.ndarray:
        """For each stock cell, the ages that hold any, as a mask."""
        masks = np.zeros(len(self.stock), np.uint16)
        for age, units in enumerate(self.stock.T):
            masks |= (units > 0).astype(np.uint16) << age
        return masks

    def split(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's lane, and its stock cell."""
        lanes = np.searchsorted(self.numbering.lane_starts, cells, side="right") - 1
        return lanes, cells - self.numbering.lane_starts[lanes]

    def in_every_lane(self, by_stock_cell: np.ndarray) -> np.ndarray:
        return np.concatenate([by_stock_cell[:n] for n in np.diff(self.numbering.lane_starts)])

    def contents(self, cells: np.ndarray) -> np.ndarray:
        """Units [cell, axis]: by age, then in transit."""
        lanes, stock_cells = self.split(cells)
        units = np.column_stack([self.stock[stock_cells].astype(np.int64), self.lane_units[lanes]])
        units[:, 0] += self.shape.held
        return units

    def nearest(self, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For rows as from `contents`: the nearest cell or -1, and the units that it leaves out."""
        sizes = np.array(self.shape.stock + self.shape.transit)
        return _nearest(self.numbering, sizes, np.array(units, np.int64, order="C"))


@register_jitable
def stock_cell(table: np.ndarray, units: np.ndarray) -> int:
    rest = 0
    for age in range(len(units)):
        rest += units[age]
    cell = table[0, rest - 1] if rest else 0
    for age in range(len(units)):
        cell += table[age + 1, rest] - table[age + 1, rest - units[age]]
        rest -= units[age]
    return cell


@kernel
def _list_stock(table: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    listed, total = np.zeros((table[0, -1], len(sizes)), np.int16), 0
    for cell in range(len(listed)):
        while cell >= table[0, total]:
            total += 1
        rank, rest = cell - (table[0, total - 1] if total else 0), total
        for age in range(len(sizes)):
            later, units = table[age + 1], 0
            while units < rest and later[rest] - later[rest - units - 1] <= rank:
                units += 1
            rank -= later[rest] - later[rest - units]
            listed[cell, age], rest = units, rest - units
    return listed


@kernel
def _nearest(space: Numbering, sizes: np.ndarray, rows: np.ndarray) -> tuple:
    """Too much stock is taken from the largest batch, so that every batch keeps some."""
    life, limit = len(space.within) - 1, space.within.shape[1] - 1
    cells, left_out = np.empty(len(rows), np.int64), np.zeros(len(rows), np.int64)
    for row in range(len(rows)):
        units, total, known = rows[row], 0, True
        units[0] -= space.held
        for axis in range(len(sizes)):
            step = 1 if axis < life else space.case_size
            known &= units[axis] == 0 or (units[axis] > 0 and sizes[axis] > 1)
            left_out[row] += units[axis]
            units[axis] = min(units[axis] // step, sizes[axis] - 1) * step
            total += units[axis]
        while total > limit:
            axis = int(np.argmax(units))
            step = 1 if axis < life else space.case_size
            units[axis], total = units[axis] - step, total - step
        left_out[row] -= total
        lane = 0
        for axis in range(len(sizes) - 1, life - 1, -1):
            lane = lane * sizes[axis] + units[axis] // space.case_size
        cells[row] = (
            space.lane_starts[lane] + stock_cell(space.within, units[:life]) if known else -1
        )
    return cells, left_out
