"""How a customer walks through a range.

1. With a chance from `tempted_by`, they pass a neighbour's markdown shelf. A buyer there leaves.
2. They meet their own shelves.
3. One who would be a shortage tries, with a chance from `second_choice`, another product.

At another product they choose as one of its customers would, with a new taste and new shocks.
Each customer is counted once: where they bought, or else at their own product.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim.model.range_keys import SECOND_CHOICE, TEMPTED_BY
from sim.model.ranges import Range
from sim.model.shelves import NO_AGE, Offer

NOWHERE = -1
BEFORE, AFTER = range(2)  # Their own shelves.
TEMPTED, SWITCHED, IN_VAIN = range(3)
MOVES = ("tempted", "switched", "tried_in_vain")


class Links(NamedTuple):
    """[BEFORE or AFTER, product, link]. Unused places lead NOWHERE."""

    to: np.ndarray
    below: np.ndarray  # Cumulative chances.


def links(scenario: Range) -> Links:
    chances = np.array([scenario.chances(TEMPTED_BY), scenario.chances(SECOND_CHOICE)])
    most = max((chances > 0).sum(axis=2).max(), 1)
    to = np.argsort(chances == 0, axis=2, kind="stable")[..., :most]
    listed = np.take_along_axis(chances, to, axis=2)
    return Links(np.where(listed > 0, to, NOWHERE), listed.cumsum(axis=2))


@register_jitable
def neighbour(links: Links, when: int, home: int, rank: float) -> int:
    for link in range(links.to.shape[2]):
        if rank < links.below[when, home, link]:
            return links.to[when, home, link]
    return NOWHERE


@register_jitable
def in_passing(shelves: Offer) -> Offer:
    """The markdown shelf alone, if it has stock."""
    return NO_AGE, NO_AGE if shelves[3] else shelves[1], False, False
