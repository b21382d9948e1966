"""Layouts: which ages are marked, and how deeply. Each layout has its own table of stock levels.

A level is an index into the discounts that are left to choose from. Layouts are numbered so that
marking more or discounting deeper always leads to a higher number.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, combinations_with_replacement, product
from math import comb, prod
from typing import NamedTuple

import numpy as np

from policies.restriction import Restriction
from sim.model.scenario import Scenario

UNMARKED = -1
Levels = tuple[int, ...]  # By age.


class Layout(NamedTuple):
    levels: Levels
    # Where marked stock shares a price: the level in force, and the marked ages as a mask.
    floor: int = 0
    marks: int = 0


@dataclass(frozen=True)
class Layouts:
    """Those that a scenario and a rule can reach, with one price for all marked stock.

    They can be counted without being listed, as the estimate of a huge problem must.
    """

    life: int
    markable: int  # How many of the oldest ages can be marked.
    levels: int
    oldest_first: bool  # Then a mark covers all older ages too, whether they have stock or not.
    unmarked: int = 1  # Layouts with no marks: one for each level, where a discount never resets.

    @property
    def count(self) -> int:
        sets = self.markable if self.oldest_first else 2**self.markable - 1
        return self.unmarked + self.levels * sets

    @property
    def longest_chain(self) -> int:
        """The most comparisons between a state and its decision, each of which can tie."""
        return self.life + self.levels + 1

    def _listed(self) -> Iterator[Layout]:
        yield from (Layout((UNMARKED,) * self.life, level) for level in range(self.unmarked))
        oldest = (-1 << self.life - 1 - number for number in range(self.markable))
        sets = oldest if self.oldest_first else range(1, 2**self.markable)
        for level, marks in product(range(self.levels), sets):
            yield self._at(level, marks)

    @cached_property
    def _made(self) -> dict[tuple[int, int], Layout]:
        return {}

    def _at(self, level: int, marks: int) -> Layout:
        marks &= (1 << self.life) - 1
        if (level, marks) not in self._made:
            levels = tuple(level if marks >> age & 1 else UNMARKED for age in range(self.life))
            self._made[level, marks] = Layout(
                levels, level if marks or self.unmarked > 1 else 0, marks
            )
        return self._made[level, marks]

    def _marking(self, layout: Layout, age: int, level: int) -> Layout:
        """After the batch of this age is marked at this level."""
        return self._at(level, layout.marks | (-1 if self.oldest_first else 1) << age)

    def _lapsing(self, layout: Layout, age: int) -> Layout:
        """The layout that stands for this one while that age has no stock."""
        if self.oldest_first and age and layout.levels[age - 1] != UNMARKED:
            return layout
        return self._at(layout.floor, layout.marks & ~(1 << age))

    def _ageing(self, layout: Layout) -> Layout:
        return self._at(layout.floor, layout.marks << 1)

    def _moves(self, layout: Layout, leaps: bool) -> Iterator[Layout]:
        """One more mark or one deeper discount. With `leaps`, deeper by any number of levels."""
        deeper = range(layout.floor + 1, self.levels if leaps else layout.floor + 2)
        bare = [age for age, level in enumerate(layout.levels) if level == UNMARKED]
        for age in bare[-1:] if self.oldest_first else bare:
            first_levels = deeper if leaps and not layout.marks else ()
            yield from (self._marking(layout, age, it) for it in (layout.floor, *first_levels))
        if layout.marks:
            yield from (self._at(level, layout.marks) for level in deeper)

    def choosers(self, stocked: np.ndarray) -> np.ndarray:
        """[layout, pattern]: how many states can choose it, for stock patterns [pattern, age]."""
        batches, levels = (self.by_age >= 0).astype(np.int64) @ stocked.T, self.floors[:, None] + 1
        from_none = np.where(self.marks[:, None], np.minimum(levels, self.unmarked), 1)
        return (batches if self.oldest_first else 2**batches - 1) * levels + from_none

    def states(self, sizes: tuple[int, ...]) -> int:
        """Distinct states of ages with these axis lengths: only a batch with stock has a mark."""
        plain = prod(sizes)
        if self.oldest_first:
            freshest = sizes[max(len(sizes) - self.markable, 0) :]
            marked = sum(plain // size * (size - 1) for size in freshest)
        else:
            marked = prod(2 * size - 1 for size in sizes) - plain
        return self.unmarked * plain + self.levels * marked

    @cached_property
    def listed(self) -> list[Layout]:
        return list(self._listed())

    @cached_property
    def _numbers(self) -> dict[Layout, int]:
        return {layout: number for number, layout in enumerate(self.listed)}

    def _number(self, layout: Layout) -> int:
        return self._numbers.get(layout, -1)

    @cached_property
    def by_age(self) -> np.ndarray:
        """Levels [layout, age]."""
        return np.array([layout.levels for layout in self.listed])

    @cached_property
    def floors(self) -> np.ndarray:
        return np.array([layout.floor for layout in self.listed])

    @cached_property
    def marks(self) -> np.ndarray:
        return (self.by_age >= 0) @ (1 << np.arange(self.life))

    @cached_property
    def aged(self) -> np.ndarray:
        """Each layout on the next morning."""
        return np.array([self._number(self._ageing(layout)) for layout in self.listed])

    @cached_property
    def _without(self) -> np.ndarray:
        ages = range(self.life)
        return np.array([[self._number(self._lapsing(it, a)) for a in ages] for it in self.listed])

    @cached_property
    def needs_stock(self) -> np.ndarray:
        """The ages, as a mask, without whose stock each layout lapses into another."""
        return (self._without != np.arange(self.count)[:, None]) @ (1 << np.arange(self.life))

    def lapsed(self, layouts: np.ndarray, stocked: np.ndarray) -> np.ndarray:
        """The layouts that stand for these, with stock at the ages flagged in the last axis."""
        for age in range(self.life):
            layouts = np.where(stocked[..., age], layouts, self._without[layouts, age])
        return layouts

    @cached_property
    def with_mark(self) -> np.ndarray:
        """[layout, age, level]: from the oldest batch on, this finds any state's layout, or -1."""
        marks = product(self.listed, range(self.life), range(self.levels))
        numbers = [self._number(self._marking(*mark)) for mark in marks]
        return np.array(numbers, np.int64).reshape(self.count, self.life, self.levels)

    def moves(self, leaps: bool) -> tuple[np.ndarray, np.ndarray]:
        """[layout, move]: the layout that each move reaches, or -1, and the ages that it reprices.

        A chain of moves reaches any legal layout. With `leaps`, one does so that reprices no
        batch twice, which matters where stickers cost money.
        """
        reached = [[self._number(it) for it in self._moves(each, leaps)] for each in self.listed]
        table = np.full((self.count, max(map(len, reached))), -1)
        for row, numbers in zip(table, reached, strict=True):
            row[: len(numbers)] = numbers
        return table, (self.by_age[table] != self.by_age[:, None]) @ (1 << np.arange(self.life))


class BatchLayouts(Layouts):
    """A price for each batch. Under `oldest_first`, an empty age has the younger one's level."""

    @property
    def count(self) -> int:
        ages = self.markable
        return comb(self.levels + ages, ages) if self.oldest_first else (self.levels + 1) ** ages

    @property
    def longest_chain(self) -> int:
        return self.life * self.levels + 1

    def _listed(self) -> Iterator[Layout]:
        levels, ages = range(UNMARKED, self.levels), self.markable
        rising = combinations_with_replacement(levels, ages)
        for oldest in rising if self.oldest_first else product(levels, repeat=ages):
            yield Layout((UNMARKED,) * (self.life - ages) + oldest)

    def _marking(self, layout: Layout, age: int, level: int) -> Layout:
        levels = _replaced(layout.levels, age, level)
        return Layout(tuple(accumulate(levels, max)) if self.oldest_first else levels)

    def _lapsing(self, layout: Layout, age: int) -> Layout:
        level = layout.levels[age - 1] if self.oldest_first and age else UNMARKED
        return Layout(_replaced(layout.levels, age, level))

    def _ageing(self, layout: Layout) -> Layout:
        return Layout((UNMARKED, *layout.levels[:-1]))

    def _moves(self, layout: Layout, leaps: bool) -> Iterator[Layout]:
        for age, level in enumerate(layout.levels):
            for deeper in range(level + 1, self.levels if leaps else level + 2):
                if (moved := Layout(_replaced(layout.levels, age, deeper))) in self._numbers:
                    yield moved

    def choosers(self, stocked: np.ndarray) -> np.ndarray:
        # [layout, pattern, the latest stocked age's level + 1]
        ways = np.zeros((self.count, len(stocked), self.levels + 1), np.int64)
        ways[..., 0] = 1
        for levels, has_stock in zip(self.by_age.T, stocked.T, strict=True):
            before = ways.cumsum(axis=2) if self.oldest_first else ways.sum(axis=2, keepdims=True)
            allowed = np.arange(UNMARKED, self.levels) <= levels[:, None, None]
            ways = np.where(has_stock[:, None], before * allowed, ways)
        return ways.sum(axis=2)

    def states(self, sizes: tuple[int, ...]) -> int:
        ways = [1] + [0] * self.levels  # By the latest stocked age's level + 1.
        for age, size in enumerate(sizes, self.life - len(sizes)):
            before = list(accumulate(ways)) if self.oldest_first else [sum(ways)] * len(ways)
            open_levels = len(ways) if age >= self.life - self.markable else 1
            ways = [it + (size - 1) * before[n] * (n < open_levels) for n, it in enumerate(ways)]
        return sum(ways)


@dataclass(frozen=True)
class LadderLayouts(BatchLayouts):
    """A ladder's levels at each decision, and what they age into while the store is closed.

    The ladder leaves no choice of prices, so any state has the decision of its unmarked stock.
    """

    due: tuple[Levels, ...] = ()

    @property
    def count(self) -> int:
        return len(self.listed)

    def _listed(self) -> Iterator[Layout]:
        found, waiting = set(), {Layout(levels) for levels in self.due}
        while waiting:
            found |= waiting
            lapsed = {self._lapsing(it, age) for it in waiting for age in range(self.life)}
            waiting = (lapsed | set(map(self._ageing, waiting))) - found
        return iter(sorted(found))

    def _marking(self, layout: Layout, age: int, level: int) -> Layout:
        return layout

    def _lapsing(self, layout: Layout, age: int) -> Layout:
        is_freshest_mark = age == 0 or layout.levels[age - 1] == UNMARKED
        return (
            super()._lapsing(layout, age) if is_freshest_mark or not self.oldest_first else layout
        )

    def _moves(self, layout: Layout, leaps: bool) -> Iterator[Layout]:
        deeper = np.flatnonzero((self.by_age >= layout.levels).all(axis=1))
        return (self.listed[number] for number in deeper if self.listed[number] != layout)

    def choosers(self, stocked: np.ndarray) -> np.ndarray:
        return np.ones((self.count, len(stocked)), np.int64)

    def states(self, sizes: tuple[int, ...]) -> int:
        return prod(sizes)


def _replaced(levels: Levels, age: int, level: int) -> Levels:
    return (*levels[:age], level, *levels[age + 1 :])


@lru_cache(maxsize=16)
def layouts_of(scenario: Scenario, restriction: Restriction) -> Layouts:
    life, markdown = scenario.product.shelf_life, scenario.markdown
    discounts, reviews = restriction.discounts(scenario), range(len(scenario.schedule.hours))
    ruled, levels = restriction.ages(scenario, reviews[-1]), len(discounts)
    markable, oldest_first = life if ruled is None else ruled.bit_count(), markdown.ages != "any"
    # An old delivery can put unmarked units behind marked ones, so any set may be marked. What
    # the rules then forbid of a decision is left to `against_rule`.
    has_gaps = bool(scenario.supply.old_arrivals)
    if has_gaps and restriction.rule != "ladder":
        markable, oldest_first = life * bool(markable), False
    if restriction.rule == "ladder":
        due = (restriction.ladder(scenario, review) for review in reviews)
        rungs = (tuple(UNMARKED if d is None else discounts.index(d) for d in it) for it in due)
        return LadderLayouts(life, markable, levels, not has_gaps, due=tuple(rungs))
    if markdown.per_batch:
        return BatchLayouts(life, markable, levels, oldest_first)
    unmarked = 1 if markdown.reset or not markable else levels
    oldest_first |= ruled is not None and not has_gaps
    return Layouts(life, markable, levels, oldest_first, unmarked)


def against_rule(scenario: Scenario, restriction: Restriction, review: int) -> np.ndarray:
    """For each layout, the ages at which it breaks the rule at this decision if they have stock."""
    layouts, ruled = layouts_of(scenario, restriction), restriction.ages(scenario, review)
    if isinstance(layouts, LadderLayouts):
        return (layouts.by_age != layouts.due[review]) @ (1 << np.arange(layouts.life))
    against = 0 * layouts.marks if ruled is None else layouts.marks ^ ruled
    if scenario.markdown.ages == "oldest_first" and not layouts.oldest_first:
        dearer = layouts.by_age < np.maximum.accumulate(layouts.by_age, axis=1)
        against |= dearer @ (1 << np.arange(layouts.life))
    return against


def rules_out_a_layout(scenario: Scenario, restriction: Restriction) -> bool:
    """Whether at some decision a layout breaks the rule whatever the stock, as by marking early."""
    needed, reviews = layouts_of(scenario, restriction).needs_stock, scenario.schedule.hours
    return any(
        (needed & against_rule(scenario, restriction, at)).any() for at in range(len(reviews))
    )
