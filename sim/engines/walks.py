"""The kernel that takes a range's customers through the store, as `sim.model.walking` says."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim.engines import draws
from sim.model.shelves import (
    NO_AGE,
    NOTHING,
    SHORTAGE,
    Tastes,
    among_prices,
    offer,
    serve,
    stocked_ages,
)
from sim.model.walking import (
    AFTER,
    BEFORE,
    IN_VAIN,
    NOWHERE,
    SWITCHED,
    TEMPTED,
    Links,
    in_passing,
    neighbour,
)
from sim.runtime.kernels import hot_loop, kernel

_OWN = 2  # A stream's place, after those for BEFORE and AFTER.


class Floor(NamedTuple):
    """The first three hold each product's [store, age] in turn, from its place in `starts`."""

    stock: np.ndarray
    sold: np.ndarray
    discounts: np.ndarray
    starts: np.ndarray
    lives: np.ndarray
    per_batch: np.ndarray
    marked: np.ndarray  # [product, store]
    discount: np.ndarray
    outcomes: np.ndarray


class People(NamedTuple):
    """Each product's crowd, a row each."""

    keys: np.ndarray
    quality: np.ndarray
    tastes: np.ndarray  # The rest of Tastes.
    part_bounds: np.ndarray
    hours: np.ndarray  # These two are the footfall.
    arrived: np.ndarray


class Parts(NamedTuple):
    """The part of its day that each product is in, and the curves of their counts, end to end."""

    part: np.ndarray
    curves: np.ndarray
    starts: np.ndarray


@kernel
def serve_range(
    floor: Floor, people: People, links: Links, parts: Parts, when: tuple, moves: np.ndarray
) -> None:
    """Serve those who come between two hours, at which some product decides."""
    first_path, day, start, end = when
    products, most = len(people.keys), len(parts.curves)
    streams = np.empty((products, 3), np.uint64)
    served, stocked = np.empty(products, np.int64), np.empty(products, np.int64)
    drawn = (np.empty(most), np.empty(most, np.int64))
    queue = (np.empty(most), np.empty(most, np.int64), np.empty(most + 1, np.int64))
    for row in range(floor.marked.shape[1]):
        _open(floor, people, parts, (row, first_path + row, day), streams, stocked)
        count = _arrive(people, parts, streams, (start, end), drawn, served)
        _sort(drawn, count, start, end, queue)
        _walk(floor, people, links, (row, streams, served, stocked), queue[1][:count], moves)


@hot_loop
def _open(
    floor: Floor,
    people: People,
    parts: Parts,
    when: tuple,
    streams: np.ndarray,
    stocked: np.ndarray,
) -> None:
    row, path, day = when
    for item in range(len(stocked)):
        own = draws.part_stream(people.keys[item], path, day, parts.part[item])
        streams[item, _OWN] = own
        streams[item, BEFORE] = draws.aside(own, BEFORE)
        streams[item, AFTER] = draws.aside(own, AFTER)
        first = floor.starts[item] + row * floor.lives[item]
        stocked[item] = stocked_ages(floor.stock[first : first + floor.lives[item]])


@hot_loop
def _arrive(
    people: People, parts: Parts, streams: np.ndarray, span: tuple, drawn: tuple, served: np.ndarray
) -> int:
    """List the hour and product of each who comes within `span`, and count those before it."""
    (start, end), (times, homes), count = span, drawn, 0
    for item in range(len(served)):
        stream = streams[item, _OWN]
        curve = parts.curves[parts.starts[item] : parts.starts[item + 1]]
        hours, arrived = people.hours[item], people.arrived[item]
        low = people.part_bounds[item, parts.part[item]]
        high = people.part_bounds[item, parts.part[item] + 1]
        served[item] = 0
        for index in range(draws.customer_count(stream, curve)):
            share, at = low + (high - low) * draws.uniform(stream, index, draws.TIME), 0
            for edge in range(1, len(arrived) - 1):
                at += arrived[edge] <= share and arrived[edge] < arrived[-1]
            pace = (hours[at + 1] - hours[at]) / (arrived[at + 1] - arrived[at])
            hour = hours[at] + pace * (share - arrived[at])
            served[item] += hour < start
            times[count], homes[count] = hour, item
            count += start <= hour < end
    return count


@hot_loop
def _sort(drawn: tuple, count: int, start: float, end: float, queue: tuple) -> None:
    """By time. A bucket for each customer leaves the insertion sort little to do."""
    (times, homes), (sorted_times, sorted_homes, places) = drawn, queue
    scale = (count - 1) / (end - start)
    for bucket in range(count + 1):
        places[bucket] = 0
    for at in range(count):
        places[int((times[at] - start) * scale) + 1] += 1
    for bucket in range(count):
        places[bucket + 1] += places[bucket]
    for at in range(count):
        bucket = int((times[at] - start) * scale)
        sorted_times[places[bucket]], sorted_homes[places[bucket]] = times[at], homes[at]
        places[bucket] += 1
    for at in range(1, count):
        time, home, place = sorted_times[at], sorted_homes[at], at
        while place and sorted_times[place - 1] > time:
            sorted_times[place], sorted_homes[place] = (
                sorted_times[place - 1],
                sorted_homes[place - 1],
            )
            place -= 1
        sorted_times[place], sorted_homes[place] = time, home


@hot_loop
def _walk(
    floor: Floor, people: People, links: Links, store: tuple, homes: np.ndarray, moves: np.ndarray
) -> None:
    row, streams, served, stocked = store
    for home in homes:
        index, missed = served[home], False
        served[home] += 1
        for stop in (BEFORE, _OWN, AFTER):
            stream, item = streams[home, stop], home
            if stop != _OWN:
                if links.to[stop, home, 0] == NOWHERE or (stop == AFTER and not missed):
                    continue
                item = neighbour(links, stop, home, draws.uniform(stream, index, draws.COUNT))
                if item == NOWHERE or (
                    stop == BEFORE and not stocked[item] & floor.marked[item, row]
                ):
                    continue
            outcome, age = _meet(floor, people, (row, item, stocked[item]), stream, index, stop)
            if age != NO_AGE:
                floor.outcomes[item, row, outcome] += 1
                place = floor.starts[item] + row * floor.lives[item] + age
                floor.stock[place] -= 1
                floor.sold[place] += 1
                stocked[item] &= ~((floor.stock[place] == 0) << age)
                if stop != _OWN:
                    moves[TEMPTED if stop == BEFORE else SWITCHED, home, item] += 1
                break
            if stop == AFTER:
                moves[IN_VAIN, home, item] += 1
            missed |= stop == _OWN and outcome == SHORTAGE
        else:
            floor.outcomes[home, row, SHORTAGE if missed else NOTHING] += 1


@register_jitable(_nrt=False, forceinline=True)  # Passing so many arrays would cost most.
def _meet(
    floor: Floor, people: People, where: tuple, stream: np.uint64, index: int, stop: int
) -> tuple[int, int]:
    row, item, stocked = where
    it, life, marked = people.tastes[item], floor.lives[item], floor.marked[item, row]
    taste = Tastes(people.quality[item], it[0], it[1], it[2], it[3], it[4], it[5], it[6], it[7] > 0)
    customer, discount = draws.customer(stream, index, taste), floor.discount[item, row]
    shelves = offer(stocked, marked, customer[1], taste.substitute, life)
    if floor.per_batch[item] and stocked & marked:
        first = floor.starts[item] + row * life
        own = floor.discounts[first : first + life]
        shelves, discount = among_prices(taste, shelves, stocked & marked, own, customer)
    return serve(taste, in_passing(shelves) if stop == BEFORE else shelves, discount, customer)
