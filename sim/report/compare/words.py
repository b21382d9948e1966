"""A comparison's answer and its main table, for the terminal and the page alike."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd

from sim.model.scenario import Scenario
from sim.report.kit.assumptions import count, listed, objective_name
from sim.report.kit.folder import Run, read_run, read_table
from sim.report.kit.style import digits_for, number, percent
from sim.report.kit.wording import ONE_PATH, share_of


@dataclass(frozen=True)
class Findings:
    """The tables of a `compare` or a `run`, indexed by policy."""

    run: Run
    scenario: Scenario
    summary: pd.DataFrame
    differences: pd.DataFrame | None
    gain: pd.DataFrame | None

    @classmethod
    def read(cls, folder: Path) -> Self:
        run = read_run(folder)
        names = pd.Index(run.facts["policies"], name="policy")
        summary = read_table(folder / "summary.csv").drop(columns="policy").set_index(names)
        differences, gain = None, None
        if len(names) > 1:
            differences = read_table(folder / "comparison.csv").set_index(names)
        if (folder / "gain.csv").exists():
            gain = read_table(folder / "gain.csv").set_index("part")
        return cls(run, run.scenario, summary, differences, gain)

    @property
    def best(self) -> str:
        return str(self.run.facts["best"])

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
    def period(self) -> str:
        return count(self.scenario.horizon or self.run.settings.days, "day")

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

    def table(self, short: bool = False) -> pd.DataFrame:
        """The main table as text. The short one fits a terminal."""
        summary, metric = self.summary, self.metric
        table = {"Policy": summary.index.to_series()}
        others = [name for name in ("profit", "net_profit", "objective") if name != metric]
        table[self.measure.capitalize()] = summary[metric].map(self.money)
        if self.differences is not None:
            rivals = self.differences.drop(index=self.baseline)
            gaps = rivals[f"{metric}_diff"].map(lambda gap: self.money(gap, True))
            table[f"vs {self.baseline}"] = gaps
            if self.has_intervals:
                table["95% interval"] = rivals.apply(self.interval, axis=1)
        elif self.has_intervals:
            table["Standard error"] = summary[f"{metric}_se"].map(lambda error: f"{error:.2g}")
        for name in [] if short else others:
            table[name.replace("_", " ").capitalize()] = summary[name].map(self.money)
        table["Waste"] = summary["waste_rate"].map(percent)
        table["Fill rate"] = summary["fill_rate"].map(percent)
        table["Found by"] = summary["solved_by"]
        return pd.DataFrame(table, index=summary.index).fillna("")

    def conclusion(self) -> list[str]:
        luck = "" if self.exact or self.has_intervals else ONE_PATH
        lines = (self._answer(), self._rival(), self.shelf_or_price(), luck)
        return [line for line in lines if line]

    def _called(self, name: str) -> str:
        if name in self.run.facts["optimal"]:
            return f"{name}, the optimal policy,"
        return f"{name}, an approximate policy," if self._is_tuned(name) else name

    def _is_tuned(self, name: str) -> bool:
        return bool(self.summary["solved_by"][name] == "tuned")

    def _answer(self) -> str:
        best, base = self.summary.loc[self.best], self.summary.loc[self.baseline]
        article = "an" if self.measure == "objective" else "a"
        earns = f"{article} {self.measure} of {self.money(best[self.metric])} over {self.period}"
        wastes = f"wastes {percent(best['waste_rate'])} of its stock"
        if self.differences is None:
            return (
                f"{self._called(self.best)} makes {earns}. It {wastes} and serves "
                f"{percent(best['fill_rate'])} of demand."
            )
        if len(self.run.facts["tied"]) == len(self.summary) - 1:
            verdict = "All policies do equally well" if self.exact else "No policy is clearly ahead"
            return f"{verdict}: {self._called(self.best)} makes {earns}, and {wastes}."
        if self.baseline in self.run.facts["tied"]:
            beats = "beats" if self.exact else "clearly beats"
            return (
                f"Nothing {beats} {self.baseline}: even {self._called(self.best)} makes "
                f"{earns}, against {self.money(base[self.metric])}. It {wastes}."
            )
        if self.best == self.baseline:
            called = self._called(self.best).removesuffix(",")
            return f"Nothing beats {called}: it makes {earns}, and {wastes}."
        gap = self.differences[f"{self.metric}_diff"][self.best]
        share = share_of(gap, base, self.metric)
        margin = f"{self.money(abs(gap))}{share} {'more' if gap >= 0 else 'less'} than"
        if self.money(gap) == self.money(0):
            margin = "about the same as"
        # The objective ranks the policies, and may disagree with the money that is shown.
        why = " once stock left at the end is charged" if gap < 0 else ""
        return (
            f"{self._called(self.best)} does best{why}: {earns}, which is {margin} "
            f"{self.baseline}. It {wastes}, against {percent(base['waste_rate'])}."
        )

    def _rival(self) -> str:
        tied, rest = self.run.facts["tied"], self.summary.drop(index=self.best)
        if len(tied) == len(rest) or self.baseline in tied:
            return ""
        if tied:
            verb = "would do as well" if self.exact else "cannot be told from it on these paths"
            return f"{listed(tied)} {verb}."
        second = rest["objective"].idxmax()
        gap = self.summary[self.metric][self.best] - rest[self.metric][second]
        if second == self.baseline:
            return ""
        if gap <= 0:
            return f"{second} comes next, once stock left at the end is charged."
        return f"{second} comes next, {self.money(gap)} behind."

    def shelf_or_price(self) -> str:
        """A warning if most of the gain needs no discount at all."""
        if self.gain is None:
            return ""
        shelf, price, total = self.gain[f"{self.metric}_diff"]
        shelf_low, _, total_low = self.gain[f"{self.metric}_diff_low"]
        # Neither the gain nor the shelf's lead may be noise. One path has no interval: NaN.
        if not (shelf_low > price and total_low > 0) or self.money(total) == self.money(0):
            return ""
        how_much = f"Most ({shelf / total:.0%})"
        if shelf >= 0.995 * total:
            how_much = "All" if price <= 1e-9 * total else "Almost all"
        return (
            f"{how_much} of the gain over {self.gain['baseline'].iloc[0]} comes from having a "
            "second shelf, not from the lower price: a sticker with no discount would earn "
            f"{self.money(shelf)} more, against {self.money(total)}."
        )
