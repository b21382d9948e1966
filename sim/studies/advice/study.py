"""What to do, given a comparison: a rule to follow, what stands beside it, and what it rests on."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sim.model.accounts import aim
from sim.model.policy import BuiltIn, Case, DecidesMany, solved_by
from sim.model.ranges import Range
from sim.model.statement import APPEAL
from sim.studies.advice import options as named
from sim.studies.advice.choice import (
    WORTH_CHANGING,
    does_no_harm,
    harmless_limits,
    simplest_of_the_best,
    worth_changing,
)
from sim.studies.advice.options import Options
from sim.studies.advice.shoppers import assumes, break_even, is_a_shops, other_shoppers
from sim.studies.availability import Target
from sim.studies.compare import PRACTICE, Comparison

TODAY = "today"  # A what-if's kept policy.
_ROUNDING = 1e-6


@dataclass
class Advice:
    """Names are of the comparison's policies, or of rows in `rules`."""

    advised: str
    is_a_change: bool = False  # Else it is the baseline, or the baseline's markdowns in words.
    gentle: str | None = None  # The best that neither raises waste nor lowers availability.
    rejected: str | None = None  # It gains for the assumed shoppers, and can lose more for others.
    waste_cut: float | None = None
    cheapest: str | None = None  # Of all that meet the waste target.
    in_words: str | None = None  # The best rule that meets it, where a daily list is advised.
    break_even: dict[str, Any] | None = None
    sentences: dict[str, list[str]] = field(default_factory=dict)
    rules: pd.DataFrame | None = None  # Added rows: the summary's columns, and the differences.
    shoppers: pd.DataFrame | None = None
    cases: list[Case] = field(default_factory=list, repr=False)  # The baseline, and those rows.

    def facts(self) -> dict[str, Any]:
        """As JSON values."""
        return {
            key: it for key, it in vars(self).items() if key not in ("rules", "shoppers", "cases")
        }


def advice(found: Comparison, simple: Any = None, waste_cut: float | None = None) -> Advice:
    """Recommend a change only if it gains more than its uncertainty and 1% of the baseline.

    With `simple`, a `policies.Simple()`, a shop's advice is put into a rule in words, scored as it
    is worded, and tried on other shoppers. `waste_cut` asks for the cheapest way to waste that
    share less than the baseline.
    """
    waste_cut = Target.parse({"waste_cut": waste_cut}, "target.").waste_cut
    adviser = _Adviser(Options(found, simple))
    if waste_cut and adviser.table["units_wasted"][found.baseline] > _ROUNDING:
        said = adviser.for_less_waste(waste_cut)
    else:
        said = adviser.for_most_profit()
    options = adviser.options
    shown = dict.fromkeys([said.advised, said.gentle, said.rejected, said.cheapest, said.in_words])
    if added := [name for name in shown if name and name not in found.policies]:
        said.rules = adviser.table.loc[added].rename_axis("policy").reset_index()
        said.cases = [options.cases[name] for name in (found.baseline, *added)]
        said.sentences = {name: options.sentences(name) for name in added}
    return said


class _Adviser:
    def __init__(self, options: Options) -> None:
        found = options.found
        self.options, self.baseline, self.metric = options, found.baseline, aim(options.scenario)
        self.best, self.least_fill = found.best, found.fill_rate or 0
        policies = [case.policy for case in options.cases.values() if case.name != found.baseline]
        ours = [policy for policy in policies if isinstance(policy, BuiltIn)]
        self.is_deep = bool(options.simple and is_a_shops(options.scenario))
        # Each rule is run beside the baseline, which one that decides path by path makes too slow.
        is_quick = isinstance(options.cases[found.baseline].policy, DecidesMany)
        self.may_add_rules = self.is_deep and is_quick and bool(ours)

    @property
    def table(self) -> pd.DataFrame:
        return self.options.table

    def for_most_profit(self) -> Advice:
        baseline, plain = self.baseline, None
        if self.may_add_rules and (len(self._changes()) or baseline not in (PRACTICE, TODAY)):
            plain = self._put_into_words()
        said, changes = Advice(baseline), self._changes()
        while len(changes) and not said.is_a_change:
            name = simplest_of_the_best(changes, self.best)
            shoppers = self._other_shoppers(name)
            if self._serves[baseline] and self._can_lose_more(name, shoppers):
                if not said.rejected:
                    said.rejected, said.shoppers = name, shoppers
                changes = changes.drop(index=name)
            else:
                said = Advice(name, True, rejected=said.rejected, shoppers=shoppers)
        if said.is_a_change and not does_no_harm(self.table, baseline)[said.advised]:
            said.gentle = self._gentle()
        if not said.is_a_change and plain and self._marks_nothing(baseline):
            said.advised = (
                baseline if baseline == PRACTICE or self.table["worded"][baseline] else plain
            )
        if self.may_add_rules and assumes(APPEAL, self.options.scenario):
            said.break_even = self._break_even(said.advised)
        if not said.is_a_change and not said.rejected:
            said.shoppers = self._nearest_rival(said.advised)
        return said

    def for_less_waste(self, cut: float) -> Advice:
        options = self.options
        limit = (1 - cut) * self.table["units_wasted"][self.baseline]
        if options.simple and not isinstance(options.scenario, Range):
            options.priced(cut)
            options.in_words(named.TARGET_RULE, options.restriction(), most_wasted=limit)
        meets = self.table[self._serves & (self.table["units_wasted"] <= limit + _ROUNDING)]
        if meets.empty:
            return Advice(self.baseline, waste_cut=cut)
        cheapest = str(meets["objective"].idxmax())
        name = simplest_of_the_best(meets, cheapest, 1 - WORTH_CHANGING)
        said = Advice(name, True, waste_cut=cut, cheapest=cheapest)
        if len(worded := meets[meets["worded"]]) and name not in worded.index:
            said.in_words = str(worded["objective"].idxmax())
        said.shoppers = self._other_shoppers(name)
        return said

    @property
    def _serves(self) -> pd.Series:
        return self.table["fill_rate"] >= self.least_fill

    def _changes(self) -> pd.DataFrame:
        """The rows that are reason enough to leave the baseline."""
        table, serves = self.table, self._serves
        if not serves[self.baseline]:
            return table[serves | (table.index == self.best)].drop(self.baseline, errors="ignore")
        return table[serves & worth_changing(table, self.baseline, self.metric)]

    def _marks_nothing(self, name: str) -> bool:
        return bool(self.table["steps"][name] == 0)

    def _put_into_words(self) -> str | None:
        """The leader, and no markdowns if that was compared or is allowed. Returns the latter."""
        options, leader = self.options, self.options.cases[self.best].policy
        rules = {
            it.policy.restriction.rule
            for it in options.cases.values()
            if isinstance(it.policy, BuiltIn)
        }
        plain = self._plain() if rules & {"free", "no_markdown"} else None
        if isinstance(leader, BuiltIn) and not self.table["worded"][self.best]:
            options.in_words(named.BEST_RULE, leader.restriction)
        return plain

    def _plain(self) -> str:
        return self.options.in_words(named.PLAIN_RULE, self.options.restriction(rule="no_markdown"))

    def _other_shoppers(self, name: str, than: str = "") -> pd.DataFrame | None:
        cases, how = self.options.cases, self.options.how
        than, money = than or self.baseline, self.table[self.metric]
        gain = money[name] - money[than]
        return (
            other_shoppers(cases[than], cases[name], how, self.metric, gain)
            if self.is_deep
            else None
        )

    def _can_lose_more(self, name: str, shoppers: pd.DataFrame | None) -> bool:
        gain = self.table[f"{self.metric}_diff"][name]
        return shoppers is not None and bool(-shoppers["gain"].min() > gain)

    def _nearest_rival(self, kept: str) -> pd.DataFrame | None:
        """For advice to stay: how the best rival with other markdowns does for other shoppers."""
        table = self.table.drop(index=list({kept, self.baseline}))
        rivals = table[table["units_markdown"] > 0] if self._marks_nothing(kept) else table
        rivals = rivals[rivals["worded"]] if rivals["worded"].any() else rivals
        return (
            self._other_shoppers(str(rivals["objective"].idxmax()), kept) if len(rivals) else None
        )

    def _gentle(self) -> str | None:
        """The baseline, if a search finds nothing harmless that is worth the change."""
        options, today = self.options, self.table.loc[self.baseline]
        if self.may_add_rules:
            options.in_words(named.GENTLE_RULE, options.restriction(), *harmless_limits(today))
        is_one = not isinstance(options.scenario, Range)
        searches = self.may_add_rules or (options.simple and is_one and self.baseline == PRACTICE)
        if searches and self._harmless().empty:  # Whole units can leave no rule within both limits.
            options.steered()
        if len(harmless := self._harmless()):
            return simplest_of_the_best(harmless, self.best)
        return self.baseline if searches else None

    def _harmless(self) -> pd.DataFrame:
        changes = self._changes()
        return changes[does_no_harm(self.table, self.baseline)[changes.index]]

    def _break_even(self, advised: str) -> dict[str, Any]:
        """Of the advised markdowns, or without any in words, of the best one on the last day."""
        options, marking, policy = self.options, advised, self.options.cases[advised].policy
        if not (
            isinstance(policy, BuiltIn)
            and solved_by(policy) == "search"
            and policy.restriction.steps
        ):
            rule = "evening" if options.scenario.markdown.review_hours else "delayed"
            marking = options.in_words(named.LAST_DAY_RULE, options.restriction(rule=rule))
        pair = options.cases[self._plain()], options.cases[marking]
        return break_even(*pair, options.how, self.metric)
