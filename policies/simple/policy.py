"""The simple rule as a policy, found once for a scenario and saved."""

from policies.planned import Planned
from policies.restriction import Restriction
from policies.saved import Record
from policies.simple.rule import SimpleRule, Terms
from policies.simple.search import Brief, Search
from policies.solver.cost import Solver
from sim.model.scenario import Scenario
from sim.runtime.threads import cores

_SEARCH_VERSION = 1


class Simple(Planned):
    """The best ladder of at most three steps, with a level to order up to on each weekday.

    Ageing stock may count as less than a unit. Once prepared, `sentences` is the rule in words.
    """

    def __init__(self, solver: Solver = None, seed: int = 0) -> None:
        super().__init__(solver, seed, rule="no_markdown")
        self.brief = Brief()

    def keeping_to(self, markdowns: Restriction, **limits: float | None) -> "Simple":
        """Unprepared: the best simple rule with these markdowns, within a `Brief`'s limits."""
        rule = Simple(self.solver, self.seed)
        rule.brief = Brief(markdowns=markdowns.model_copy(update={"base_stock": None}), **limits)
        return rule

    def prepare(self, scenario: Scenario) -> None:
        terms = self._saved(
            scenario,
            {"simple_search": _SEARCH_VERSION, "seed": self.seed}
            | self.brief.model_dump(exclude_defaults=True),
            lambda: Search(scenario, self.seed, cores(self.solver.threads), self.brief).best(),
            lambda found: Record(found.model_dump(), {}),
            lambda record: Terms.parse(record.facts),
        )
        self.plan, self.restriction = SimpleRule(scenario, terms), terms.restriction

    @property
    def sentences(self) -> list[str]:
        return self.plan.sentences if isinstance(self.plan, SimpleRule) else []
