"""Layouts: the marked ages and the discount. Each layout has its own table of stock levels."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from policies.restriction import Restriction
from sim.model.scenario import Scenario
from sim.model.shelves import reach

FREE = -1  # In place of the ages that a rule requires.


class Family(NamedTuple):
    """The layouts that a scenario and a rule can reach, numbered so that marking more or
    discounting deeper always leads to a higher number."""

    life: int
    oldest_first: bool  # Then a layout is an age and all older ones, stocked or not.
    mark_sets: int  # Not counting the empty one.
    levels: int  # Discounts.
    unmarked: int  # Layouts with no marks: one, or one per discount where it never resets.

    @property
    def layouts(self) -> int:
        return self.unmarked + self.levels * self.mark_sets


def family_of(scenario: Scenario, restriction: Restriction) -> Family:
    life, levels = scenario.product.shelf_life, len(restriction.discounts(scenario))
    ruled = restriction.ages(scenario, len(scenario.markdown.review_hours))
    if ruled is not None:
        oldest_first, mark_sets = True, ruled.bit_count()
    else:
        oldest_first = scenario.markdown.ages == "oldest_first"
        mark_sets = life if oldest_first else 2**life - 1
    unmarked = 1 if scenario.markdown.reset or not mark_sets else levels
    return Family(life, oldest_first, mark_sets, levels, unmarked)


@register_jitable
def layout_of(family: Family, marked: int, level: int) -> int:
    """The layout of marked batches that hold stock, or -1 if the family has none."""
    if marked == 0:
        return min(level, family.unmarked - 1)
    mark_set = family.life - reach(marked, True) if family.oldest_first else marked
    if mark_set > family.mark_sets or level >= family.levels:
        return -1
    return family.unmarked + level * family.mark_sets + mark_set - 1


@register_jitable
def marks_and_level(family: Family, layout: int) -> tuple[int, int]:
    if layout < family.unmarked:
        return 0, layout
    level, mark_set = divmod(layout - family.unmarked, family.mark_sets)
    if family.oldest_first:
        return (1 << family.life) - (1 << (family.life - mark_set - 1)), level
    return mark_set + 1, level


@register_jitable
def is_choice(family: Family, marked: int, stocked: int, required: int) -> bool:
    """Whether a decision can leave this layout on these stocked ages."""
    needs_stock = marked & -marked if family.oldest_first else marked
    obeys_rule = required == FREE or marked & stocked == required & stocked
    return needs_stock & stocked == needs_stock and obeys_rule


@register_jitable
def choosers(family: Family, marked: int, level: int, markable: int) -> int:
    """How many states with stock at the `markable` ages can choose this layout."""
    batches = 0
    for age in range(family.life):
        batches += (marked & markable) >> age & 1
    subsets = batches if family.oldest_first else (1 << batches) - 1
    return subsets * (level + 1) + (min(level + 1, family.unmarked) if marked else 1)


def next_steps(family: Family) -> np.ndarray:
    """For each layout, those that one more mark or one deeper discount reaches; -1 pads."""
    steps = np.full((family.layouts, 2 if family.oldest_first else family.life + 1), -1)
    for layout in range(family.layouts):
        marked, level = marks_and_level(family, layout)
        more = [marked | 1 << age for age in range(family.life) if not marked >> age & 1]
        reached = [layout_of(family, each, level) for each in more[-(steps.shape[1] - 1) :]]
        reached.append(layout_of(family, marked, level + 1) if marked else -1)
        steps[layout, : len(reached)] = reached
    return steps
