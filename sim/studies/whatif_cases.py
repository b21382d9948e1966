"""The cases of a what-if: today, today's policy after a change, and one made for it."""

from collections.abc import Iterator

import pandas as pd

from sim.engines.range_results import RangeResults
from sim.engines.results import Results
from sim.model.errors import IllegalDecision
from sim.model.policy import BuiltIn, Case, PerProduct, Policy, solved_by
from sim.model.ranges import Range
from sim.model.scenario import Scenario
from sim.model.statement import CAPACITY
from sim.studies.advice.shoppers import other_shoppers
from sim.studies.advice.study import TODAY
from sim.studies.compare import PRACTICE, Comparison
from sim.studies.paired import Measuring, against, prepare_named, widened
from sim.studies.weeks import sampled_days, weekly

BASELINE, KEPT, ADAPTED = CASES = ("baseline", "policy_kept", "policy_adapted")
_BEST_TODAY = "best_today"  # Measured beside a practice. It has no row.
# Each case's role after a policy's name, and what a note calls it.
_ROLES = {
    BASELINE: ("today", "today's policy"),
    KEPT: ("kept", "the kept policy"),
    ADAPTED: ("adapted", "the adapted policy"),
    _BEST_TODAY: ("unchanged", "the best policy before the change"),
}
_ROUNDING = 1e-9


def called(name: str, case: str) -> str:
    """What errors and notes call a policy in one of the cases."""
    return f"{name} {_ROLES[case][0]}" if name else case


class Today:
    """Today's scenario and policy, ready to be set against any change."""

    def __init__(self, scenario: Scenario, name: str, policy: Policy, how: Measuring) -> None:
        self.unprepared, self.how, self.measure = policy, how, how.measure
        self.names = {case: called(name, case) for case in _ROLES}
        self._case_of = {name: case for case, name in self.names.items()}
        self.met: dict[str, Case] = {}  # The cases of the last meeting.
        self.from_practice = bool(scenario.practices) and _is_free(policy)
        scenario, self.notes = self._widened(scenario)
        how.check(scenario, [(self.names[BASELINE], policy)])
        # `unchanged` is the policy that adapts, as it is before any change.
        self.case = self.unchanged = self._prepared(BASELINE, policy, scenario)
        if isinstance(policy, BuiltIn) and _is_practice(self.case):
            self.from_practice, self.unprepared = True, policy.within()
            self.unchanged = self._prepared(_BEST_TODAY, self.unprepared, scenario)
        elif self.from_practice:
            self.unchanged = self.case._replace(name=self.names[_BEST_TODAY])
            self.case = self._prepared(BASELINE, self._habit, scenario)
        elif scenario.practices:
            self.notes.append(
                f"Today's policy here is {name or 'the one given'}, not the scenario's practice. "
                "Leave the policy at auto to start from the practice."
            )
        self.cases = [self.case, *[self.unchanged] * self.from_practice]

    def meeting(
        self, after: Scenario, adapt: bool = True, weeks: bool = False
    ) -> tuple[pd.DataFrame, list[str]]:
        """The cases' rows, and notes. Without `adapt`, only a policy that stops is found anew."""
        after, _ = self._widened(after)
        new, notes = [self._adapted(after)] if adapt else [], []
        for kept in self._ways_to_keep(after):
            try:
                # The kept policy goes first, so that its refusal wastes no work on the others.
                results, reason = self.measure(kept, *self.cases, *new), ""
                break
            except IllegalDecision as refusal:
                reason = str(refusal)
        else:
            results = self.measure(*self.cases, *(new or [self._adapted(after)]))
        table, self.results = self.rows(results, reason), results
        if results.engine == "exact" and (loss := -table["objective_adapting"].iloc[-1]) > 0:
            # Whoever adapts may also keep the policy. That matters for approximate policies, and
            # in a steady state, where counting starts from the stock that each warm-up left.
            again = kept._replace(name=self.names[ADAPTED])
            table = self.rows(self.measure(kept, *self.cases, again))
            if loss > _ROUNDING * (1 + abs(table["objective"].iloc[-1])):
                notes.append(
                    f"The policy found for the changed scenario scores {loss:.3g} less than "
                    "today's over the days counted, so adapting keeps today's."
                )
        self.met = {self._case_of[it.name]: it for it in results.cases}
        if weeks:
            cases = [it._replace(name=case) for case, it in self.met.items() if case in CASES]
            spread = weekly(sampled_days(cases, results.run), BASELINE)
            table = table.join(spread.set_index("policy"), on="case")
        return table, [*notes, *map(self._in_plain_words, results.notes)]

    def afterwards(self, name: str) -> Comparison | None:
        """The last change's adapted policy, called `name`, against the kept one if that ran."""
        if not {KEPT, ADAPTED} <= self.met.keys() or isinstance(self.case.scenario, Range):
            return None
        kept, adapted = self.met[KEPT], self.met[ADAPTED]
        name = "auto" if self.from_practice or name in (PRACTICE, TODAY) else name
        today = PRACTICE if self.from_practice else TODAY
        results = self.measure(kept._replace(name=today), adapted._replace(name=name))
        return Comparison(results, today, {}, self.how.max_memory_gb)

    def other_shoppers(self, metric: str) -> pd.DataFrame | None:
        """The last change's effect on a shop that carries on as it is, for other shoppers."""
        if KEPT not in self.met:
            return None
        gain = self.rows(self.results).set_index("case")[f"{metric}_diff"][KEPT]
        return other_shoppers(self.met[BASELINE], self.met[KEPT], self.how, metric, gain)

    def range_tables(self) -> dict[str, dict]:
        """Of the last change to a range: `products`, `moves` and `limits`, by case."""
        if not isinstance(results := self.results, RangeResults):
            return {}
        cases = {self.names[case]: case for case in CASES}
        tables = {"products": results.products(self.names[BASELINE]).drop(columns="baseline")}
        tables |= {"moves": results.moves, "limits": results.limits}
        return {
            name: table[table["policy"].isin(cases)]
            .replace({"policy": cases})
            .rename(columns={"policy": "case"})
            .to_dict("list")
            for name, table in tables.items()
        }

    def _in_plain_words(self, note: str) -> str:
        for case, name in self.names.items():
            note = note.replace(name, _ROLES[case][1])
        return note

    def rows(self, results: Results, reason: str = "") -> pd.DataFrame:
        """The cases in their order. The kept policy always has a row."""
        table = against(results, self.names[BASELINE]).rename(index=self._case_of)
        gains = table.filter(like="_diff").iloc[:0]
        for row, case, less in ((ADAPTED, ADAPTED, KEPT), (BASELINE, _BEST_TODAY, BASELINE)):
            if {case, less} <= set(table.index):
                gaps = results.comparison(self.names[less]).set_index("policy")
                gains.loc[row] = gaps.loc[self.names[case], gains.columns].astype(float)
        table = table.join(gains.rename(columns=lambda it: it.replace("_diff", "_adapting")))
        table = table.reindex([case for case in CASES if case in table.index or case == KEPT])
        table.loc[KEPT, ["solved_by", "engine"]] = table.loc[BASELINE, ["solved_by", "engine"]]
        table.loc[KEPT, "optimal"] = False  # It was made for another scenario.
        table["optimal"] = table["optimal"].astype(bool)
        table["reason"] = [reason if case == KEPT else "" for case in table.index]
        table["practice"] = (table.index != ADAPTED) & self.from_practice
        return table.rename_axis("case").reset_index()

    def _ways_to_keep(self, after: Scenario) -> Iterator[Case]:
        """Today's very decisions; or a rule in words, which can be followed in any store."""
        before, policy = self.case.scenario, self.case.policy
        capacities = iter(it.supply.capacity for it in before.each)
        after = after.mapped(lambda it: _with_room_for(next(capacities), it))
        is_rule = isinstance(policy, BuiltIn) and solved_by(policy) == "given"
        if not (is_rule or (self.from_practice and after.practices != before.practices)):
            yield Case(self.names[KEPT], after, self._ready_for(after))
        if is_rule or self.from_practice:
            yield self._prepared(KEPT, self._habit, after)

    def _ready_for(self, after: Scenario) -> Policy:
        """Today's policy, with decisions for the stock that old deliveries can leave.

        A mishap that never happens widens a solver's tables, and changes nothing else.
        """
        _, before, policy = self.case
        afters = iter(after.each)

        def with_room(product: Scenario) -> Scenario:
            ages = [
                it for it in next(afters).supply.old_arrivals if it < product.product.shelf_life
            ]
            never = [{"chance": 0, "days_old": age} for age in ages]
            return product.replace({"supply.mishaps": [*product.supply.mishaps, *never]})

        is_table = solved_by(policy) not in ("tuned", "search", "given")
        if not (is_table and any(product.supply.old_arrivals for product in after.each)):
            return policy
        roomy = before.mapped(with_room)
        return prepare_named(self.names[KEPT], self._habit, roomy)

    @property
    def _habit(self) -> Policy:
        """What the shop follows, unprepared."""
        if self.from_practice and isinstance(self.unprepared, BuiltIn):
            return self.unprepared.as_practised()
        return self.unprepared

    def _widened(self, scenario: Scenario) -> tuple[Scenario, list[str]]:
        return widened(scenario, [self._habit])

    def _adapted(self, after: Scenario) -> Case:
        if after.fingerprint() == self.case.scenario.fingerprint():
            return Case(self.names[ADAPTED], after, self.unchanged.policy)
        return self._prepared(ADAPTED, self.unprepared, after)

    def _prepared(self, case: str, policy: Policy, scenario: Scenario) -> Case:
        name = self.names[case]
        return Case(name, scenario, prepare_named(name, policy, scenario))


def _with_room_for(capacity: int, product: Scenario) -> Scenario:
    """A capacity that was not stated is no supplier's limit, so it must stop no policy."""
    if CAPACITY in product.statement.keys:
        return product
    return product.replace({CAPACITY: max(capacity, product.supply.capacity)})


def _is_free(policy: Policy) -> bool:
    return isinstance(policy, BuiltIn) and policy.restriction == type(policy.restriction)()


def _is_practice(case: Case) -> bool:
    """A searched rule may have the practice's steps, but it has orders of its own."""
    if isinstance(case.scenario, Range) and isinstance(case.policy, PerProduct):
        products, each = case.scenario.products, case.policy.policies.items()
        return all(_is_practice(Case(name, products[name], it)) for name, it in each)
    practice, policy = case.scenario.practice, case.policy
    if not (practice.stated and isinstance(policy, BuiltIn)) or solved_by(policy) == "search":
        return False
    return bool(policy.restriction == type(policy.restriction)(**practice.restriction))
