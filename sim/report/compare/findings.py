"""A comparison's files, read back, and its figures as text."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from sim.model.policy import BuiltIn, PerProduct
from sim.model.ranges import Range
from sim.model.scenario import Scenario
from sim.report.kit.assumptions import count, objective_name
from sim.report.kit.folder import Run, read_run, read_table
from sim.report.kit.style import digits_for, in_plain_names, money, number, percent
from sim.report.kit.wording import YEAR
from sim.studies.advice.study import Advice, advice
from sim.studies.compare import Comparison


def facts_of(found: Comparison, said: Advice) -> dict[str, Any]:
    """What the report needs besides the tables, as JSON values."""
    policies = found.policies
    return {
        "policies": list(policies),
        "best": found.best,
        "tied": found.level_with(found.best),
        "baseline": found.baseline,
        "optimal": found.optimal,
        "sentences": {
            name: it.sentences for name, it in policies.items() if isinstance(it, BuiltIn)
        },
        "advice": said.facts(),
        **_widened(found),
        "notes": [str(note) for note in found.notes],
    }


def _widened(found: Comparison) -> dict[str, Any]:
    """What a ladder may have changed in the scenario; and for a range, its products' rules."""
    scenario = found.results.cases[0].scenario
    if not isinstance(scenario, Range):
        return {"markdown": scenario.markdown.model_dump()}
    rules = {
        name: {
            product: it.sentences
            for product, it in policy.policies.items()
            if isinstance(it, BuiltIn) and it.sentences
        }
        for name, policy in found.policies.items()
        if isinstance(policy, PerProduct) and name != "no_markdown"
    }
    products = scenario.model_dump(mode="json")["products"]
    return {
        "products": products,
        "product_sentences": {name: it for name, it in rules.items() if it},
    }


@dataclass(frozen=True)
class Findings:
    """The tables of a `compare` or a `run`, indexed by policy. The advice's own rules are added."""

    run: Run
    scenario: Scenario
    summary: pd.DataFrame
    differences: pd.DataFrame | None
    gain: pd.DataFrame | None
    split: pd.DataFrame | None
    target: pd.DataFrame | None
    weeks: pd.DataFrame | None = None
    shoppers: pd.DataFrame | None = None

    @classmethod
    def read(cls, folder: Path) -> Self:
        run = read_run(folder)
        names = pd.Index(run.facts["policies"], name="policy")
        summary = read_table(folder / "summary.csv").drop(columns="policy").set_index(names)
        if "cash_profit" not in summary:  # The first format of the folder.
            summary["cash_profit"] = summary["net_profit"] + summary["cost_shortage"]
        differences = None
        if len(names) > 1 or (folder / "rules.csv").exists():
            differences = read_table(folder / "comparison.csv").set_index(names)

        def optional(name: str, *index: str) -> pd.DataFrame | None:
            exists = (folder / name).exists()
            return read_table(folder / name).set_index(list(index)) if exists else None

        gain, split = optional("gain.csv", "part"), optional("split.csv", "policy", "part")
        target, weeks = (optional(name, "policy") for name in ("target.csv", "weeks.csv"))
        shoppers, rules = (optional(name, "policy") for name in ("shoppers.csv", "rules.csv"))
        found = cls(run, run.scenario, summary, differences, gain, split, target, weeks, shoppers)
        return found._with(rules)

    @classmethod
    def of(cls, found: Comparison, said: Advice | None = None) -> Self:
        """Straight from a comparison, without the tables that cost further solves."""
        results, said = found.results, said or advice(found)
        config = results.cases[0].scenario.model_dump(mode="json")
        config |= {"engine": results.engine, "run": results.run.model_dump()}
        config["target"] = {"fill_rate": found.fill_rate}
        run, scenario = Run("compare", config, facts_of(found, said)), results.cases[0].scenario
        summary, differences = (it.set_index("policy") for it in (found.summary, found.comparison))
        shoppers, rules = (
            it if it is None else it.set_index("policy") for it in (said.shoppers, said.rules)
        )
        return cls(run, scenario, summary, differences, None, None, None, None, shoppers)._with(
            rules
        )

    def _with(self, rules: pd.DataFrame | None) -> Self:
        if rules is None or self.differences is None:
            return self
        summary, differences = (
            pd.concat([table, rules[rules.columns.intersection(table.columns)]])
            for table in (self.summary, self.differences)
        )
        return replace(self, summary=summary, differences=differences)

    @property
    def as_compared(self) -> Self:
        """Without the advice's own rules, which have no daily rows."""
        return replace(self, summary=self.summary.loc[self.run.facts["policies"]])

    @property
    def advice(self) -> Advice:
        if "advice" in self.run.facts:
            return Advice(**self.run.facts["advice"])
        is_ahead = self.is_ahead(self.best) or self.summary["fill_rate"][self.baseline] < (
            self.fill_rate or 0
        )
        return Advice(self.best if is_ahead else self.baseline, is_ahead)  # An older folder.

    def sentences(self, name: str) -> list[str]:
        """What a policy does, as far as that is a fixed rule."""
        return (self.run.facts.get("sentences", {}) | self.advice.sentences).get(name, [])

    def is_worded(self, name: str) -> bool:
        """Whether staff can follow it with no daily list."""
        return self.summary["solved_by"][name] in ("search", "given") and bool(self.sentences(name))

    @property
    def best(self) -> str:
        return str(self.run.facts["best"])

    @property
    def notes(self) -> list[str]:
        return list(map(in_plain_names, self.run.facts["notes"]))

    @property
    def baseline(self) -> str:
        return str(self.run.facts["baseline"])

    @property
    def measure(self) -> str:
        """What the scenario optimises, in words."""
        return objective_name(self.scenario)

    @property
    def metric(self) -> str:
        """The column that holds `measure`."""
        return self.measure.replace(" ", "_")

    @property
    def exact(self) -> bool:
        return bool(self.run.config["engine"] == "exact")

    @property
    def has_intervals(self) -> bool:
        return not self.exact and self.run.settings.replications > 1

    @property
    def fill_rate(self) -> float | None:
        """The target."""
        return self.run.config.get("target", {}).get("fill_rate")

    @property
    def days(self) -> int:
        return self.scenario.horizon or self.run.settings.days

    @property
    def period(self) -> str:
        return count(self.days, "day")

    def a_year(self, total: Any) -> Any:
        return total * YEAR / self.days

    def yearly(self, total: float, signed: bool = False) -> str:
        """A total of money, as what a year at that pace brings."""
        return money(self.a_year(total), 0 if self.a_year(self.turnover) >= 1000 else 2, signed)

    @property
    def turnover(self) -> float:
        flows = self.summary[["revenue_regular", "revenue_markdown", "cost_order", "cost_shortage"]]
        return float(flows.sum(axis=1).max())

    def gap(self, name: str) -> float:
        """What a policy gains over the baseline."""
        return float(self.summary[self.metric][name] - self.summary[self.metric][self.baseline])

    def is_ahead(self, name: str) -> bool:
        """Whether it beats the baseline by more than chance and rounding."""
        if self.differences is None or not (self.exact or self.has_intervals):
            return False
        shows = self.yearly(self.gap(name)) != self.yearly(0)
        return bool(shows and self.differences[f"{self.metric}_diff_low"][name] > 0)

    @property
    def subtitle(self) -> str:
        paths = count(self.run.settings.replications, "simulated path")
        how = "exact expectations" if self.exact else f"means of {paths}"
        return f"{self.scenario.name}: totals over {self.period}, {how}"

    def money(self, value: float, signed: bool = False) -> str:
        return number(value, digits_for(self.summary[self.metric]), signed)

    def interval(self, row: pd.Series) -> str:
        low, high = (row[f"{self.metric}_diff_{end}"] for end in ("low", "high"))
        return f"{self.money(low, True)} to {self.money(high, True)}"

    def table(self) -> pd.DataFrame:
        """Totals as text, under the policies' names in the files."""
        summary, metric = self.summary, self.metric
        table = {"Policy": summary.index.to_series()}
        table[self.measure.capitalize()] = summary[metric].map(self.money)
        if self.differences is not None:
            rivals = self.differences.drop(index=self.baseline)
            gaps = rivals[f"{metric}_diff"].map(lambda gap: self.money(gap, True))
            table[f"vs {self.baseline}"] = gaps
            if self.has_intervals:
                table["95% interval"] = rivals.apply(self.interval, axis=1)
        elif self.has_intervals:
            table["Standard error"] = summary[f"{metric}_se"].map(lambda error: f"{error:.2g}")
        table["Waste"] = summary["waste_rate"].map(percent)
        table["Fill rate"] = summary["fill_rate"].map(percent)
        table["Found by"] = summary["solved_by"]
        return pd.DataFrame(table, index=summary.index).fillna("")
