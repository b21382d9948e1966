"""A sweep's answer and its table, for the terminal and the page alike."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import pandas as pd

from sim.report.assumptions import count, listed
from sim.report.compare_words import digits_for
from sim.report.folder import Run, read_run
from sim.report.style import number

# For each command: the column that names its rows, and the one to plot.
_PLOTTED = {
    "compare": ("policy", "objective"),
    "run": ("policy", "objective"),
    "solve": ("policy", "value"),
    "whatif": ("case", "objective"),
}
_FREE = ("kcdp", "auto", "tuned")


@dataclass(frozen=True)
class Sweep:
    """`rows` is summary.csv and `points` is points.csv, with the swept keys as text."""

    run: Run
    rows: pd.DataFrame
    points: pd.DataFrame

    @classmethod
    def read(cls, folder: Path) -> Self:
        run = read_run(folder)
        if not (folder / "points.csv").exists():
            raise FileNotFoundError("points.csv: the sweep has not finished")
        text = dict.fromkeys([*run.facts["sweep"], "policy", "baseline", "reason", "item"], str)
        rows, points = (
            pd.read_csv(folder / name, dtype=text, keep_default_na=False, na_values=[""])
            for name in ("summary.csv", "points.csv")
        )
        blank = dict.fromkeys(run.facts["sweep"], "")
        # The copy joins the columns' blocks, of which pandas warns past a hundred.
        return cls(run, rows.fillna(blank).copy(), points.fillna(blank))

    @property
    def series(self) -> str:
        return _PLOTTED.get(self.run.command, ("", ""))[0]

    @property
    def metric(self) -> str:
        return _PLOTTED.get(self.run.command, ("", ""))[1]

    @cached_property
    def plottable(self) -> bool:
        """Whether each point has one number for each policy or case."""
        if not {self.series, self.metric} <= set(self.rows.columns):
            return False
        repeats = self.rows.duplicated(["job", self.series]).any()
        return bool(self.rows[self.metric].notna().any() and not repeats)

    @cached_property
    def keys(self) -> list[str]:
        """The swept keys that are axes. A swept policy is a line of its own instead."""
        swept = list(self.run.facts["sweep"])
        return [key for key in swept if key != "policy.name" or not self.plottable]

    @property
    def ranked(self) -> bool:
        """Whether there are policies to set against each other."""
        return self.plottable and self.series == "policy" and self.rows["policy"].nunique() > 1

    @property
    def failed(self) -> pd.DataFrame:
        return self.points[self.points["status"] != "done"]

    @property
    def subtitle(self) -> str:
        swept = list(self.run.facts["sweep"])
        over = f" of {listed(swept)}" if swept else ""
        return f"sellby {self.run.command} at {count(len(self.points), 'point')}{over}"

    def levels(self, key: str) -> list[str]:
        """A key's values: numbers rising, anything else as it was given."""
        given = list(self.points[key].unique())
        numbers = pd.to_numeric(pd.Series(given), errors="coerce")
        return given if numbers.isna().any() else [given[at] for at in numbers.argsort()]

    def winners(self, rules_only: bool = False) -> pd.DataFrame:
        """The best row at each point. An exact optimum wins, whatever the noise says."""
        rows = self.rows.dropna(subset=self.metric)
        if self.series != "policy":
            return rows[rows[self.series] == rows[self.series].iloc[-1]]
        is_free = rows["policy"].isin(_FREE)
        proved = is_free & (rows["solved_by"] == "exact")
        ranked = rows.assign(proved=proved)[~is_free if rules_only else slice(None)]
        ranked = ranked.sort_values(["proved", self.metric], ascending=False, kind="stable")
        return ranked.drop_duplicates(self.keys).sort_index() if self.keys else ranked.head(1)

    @property
    def has_rules(self) -> bool:
        """Whether a free policy runs beside several others, whose own race is then of interest."""
        names = set(self.rows["policy"]) if self.ranked else set()
        return bool(names & set(_FREE)) and len(names - set(_FREE)) > 1

    def table(self) -> pd.DataFrame:
        """A row for each point, and a column for each policy or case."""
        if not self.plottable:
            return self.points.drop(columns=["reason", "folder"])
        digits = digits_for(self.rows[self.metric])
        rows = self.rows.assign(text=self.rows[self.metric].map(lambda it: number(it, digits)))
        if not self.keys:
            return rows[[self.series, "text"]].rename(columns={"text": self.metric})
        wide = rows.pivot_table("text", self.keys, self.series, "first", sort=False)
        return pd.concat([wide.index.to_frame(), wide.fillna("–")], axis=1).reset_index(drop=True)

    def conclusion(self) -> list[str]:
        done, failed = len(self.points) - len(self.failed), len(self.failed)
        lines = [f"{done:,} of {count(len(self.points), 'point')} finished."]
        if self.plottable:
            winners = self.winners()
            lines = [(self._wins(winners) + " " if self.ranked else "") + self._range(winners)]
            if self.has_rules:
                lines.append("Of the fixed rules, " + self._wins(self.winners(True)))
            if "solved_by" in self.rows and (self.rows["solved_by"] == "tuned").any():
                lines.append("Tuned policies are approximate.")
        if failed:
            lines.append(f"{count(failed, 'point')} failed: points.csv gives the reasons.")
        return [line for line in lines if line]

    def _wins(self, winners: pd.DataFrame) -> str:
        wins = winners["policy"].value_counts()
        if len(wins) == 1:
            return f"{wins.index[0]} does best{' at every point' if len(winners) > 1 else ''}."
        others = [f"{name} at {times:,}" for name, times in wins.iloc[1:].items()]
        first = f"{wins.index[0]} does best at {wins.iloc[0]:,} of {len(winners):,} points"
        return f"{listed([first, *others])}."

    def _range(self, winners: pd.DataFrame) -> str:
        values, digits = winners[self.metric], digits_for(winners[self.metric])
        whose = "The best" if self.ranked else f"With {winners[self.series].iloc[0]}, the"
        low, high = (number(value, digits) for value in (values.min(), values.max()))
        if low == high:
            return f"{whose} {self.metric} is {low}{' at every point' if self.keys else ''}."
        at_low, at_high = (
            ", ".join(f"{key}={winners.loc[row, key]}" for key in self.keys)
            for row in (values.idxmin(), values.idxmax())
        )
        return f"{whose} {self.metric} runs from {low} ({at_low}) to {high} ({at_high})."
