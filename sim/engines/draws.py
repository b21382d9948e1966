"""The customers that both simulators meet.

Every draw is a SplitMix64 hash of the seed, replication, day, part of the day, customer and
source of chance. So no draw depends on the policy, the engine, the worker or any other draw, and
scenarios that differ in one setting still share all the luck that they can.
"""

from math import log, pi, sin

import numpy as np
from numba.extending import register_jitable

from sim.model.shelves import Customer, Tastes

_STEP = np.uint64(0x9E3779B97F4A7C15)
COUNT, TIME, THETA, PICK, LEAVE, FULL_PRICE, REDUCED, ANGLE, NEST = range(9)
_SOURCES = 9
# Streams beside those of a day's parts: the delivery's, and from SHRINK on, one for each age.
DELIVERY, SHRINK = 1 << 40, 1 << 41


def seed_key(seed: int, purpose: int = 0) -> np.uint64:
    """Evaluations use purpose 0. Any other gives customers that no evaluation meets."""
    return np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(1, np.uint64)[0]


def product_key(key: np.uint64, place: int) -> np.uint64:
    """In a range. The first product meets the customers that it would meet alone."""
    own = np.random.SeedSequence(int(key), spawn_key=(place,)).generate_state(1, np.uint64)[0]
    return own if place else key


@register_jitable
def _hash(key: np.uint64, index: int) -> np.uint64:
    bits = key + np.uint64(index + 1) * _STEP
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@register_jitable
def part_stream(key: np.uint64, replication: int, day: int, part: int) -> np.uint64:
    return _hash(_hash(_hash(key, replication), day), part)


@register_jitable
def aside(stream: np.uint64, visit: int) -> np.uint64:
    """For what a part's customers do at other products. No customer's draws reach this far."""
    return _hash(stream, (1 << 42) + visit)


@register_jitable
def uniform(stream: np.uint64, customer: int, source: int) -> float:
    """Strictly between 0 and 1."""
    return (np.int64(_hash(stream, customer * _SOURCES + source) >> np.uint64(12)) + 0.5) / 2.0**52


@register_jitable
def customer_count(stream: np.uint64, curve: np.ndarray) -> int:
    # A search of our own: numba takes a second to compile numpy's.
    rank, low, high = uniform(stream, 0, COUNT), 0, len(curve) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if curve[middle] < rank else (low, middle)
    return low


@register_jitable
def customer(stream: np.uint64, index: int, taste: Tastes) -> Customer:
    rank, others = uniform(stream, index, THETA), 1 - taste.quality_seekers
    theta = 0.5 * rank / others if rank < others else 1 - 0.5 * (1 - rank) / taste.quality_seekers
    freshest = uniform(stream, index, PICK) < taste.freshest_share
    # A Gumbel shock is minus the log of an exponential one.
    leave = -log(uniform(stream, index, LEAVE))
    regular = -log(uniform(stream, index, FULL_PRICE))
    markdown = -log(uniform(stream, index, REDUCED))
    if taste.similarity == 0:
        return theta, freshest, log(leave / regular), log(leave / markdown)
    # A shared positive stable factor, by Kanter's formula, gives the nested logit's correlation.
    nest, angle = 1 - taste.similarity, pi * uniform(stream, index, ANGLE)
    scale = sin(taste.similarity * angle) / -log(uniform(stream, index, NEST))
    shared = nest * log(sin(nest * angle)) + taste.similarity * log(scale) + log(leave / sin(angle))
    return theta, freshest, shared - nest * log(regular), shared - nest * log(markdown)
