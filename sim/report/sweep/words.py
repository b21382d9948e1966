"""A sweep's answer and its table, for the terminal and the page alike."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Self

import pandas as pd

from sim.model.errors import InputError
from sim.report.kit.assumptions import count, listed, objective_name
from sim.report.kit.folder import Run, read_run, read_table
from sim.report.kit.style import digits_for, in_plain_names, label, number, plain_name
from sim.studies.doubts import CHECK, IDLE_WASTE_COST
from sim.studies.sweep_policies import is_setting, owner

# For each command: the column that names its rows, and the one to plot.
_PLOTTED = {
    "compare": ("policy", "objective"),
    "run": ("policy", "objective"),
    "solve": ("policy", "value"),
    "whatif": ("case", "objective"),
}
_FREE = ("kcdp", "auto", "tuned", "together")
_MAX_NOTES, _MAX_LISTED = 8, 4
_SAME, _REACH = 1e-9, 1.96  # Relative to a score, and in standard errors.
TIE = "(tie)"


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
        text = [*run.facts["sweep"], "reason", "item"]
        rows, points = (read_table(folder / name, text) for name in ("summary.csv", "points.csv"))
        blank = dict.fromkeys(run.facts["sweep"], "")
        # The copy joins the columns' blocks, of which pandas warns past a hundred.
        return cls(run, rows.fillna(blank).copy(), points.fillna(blank))

    @property
    def series(self) -> str:
        return _PLOTTED.get(self.run.command, ("", ""))[0]

    @property
    def metric(self) -> str:
        return _PLOTTED.get(self.run.command, ("", ""))[1]

    @property
    def _aim_varies(self) -> bool:
        aims = ("objective", "scenario", "change")
        return any(key.startswith(aims) for key in self.run.facts["sweep"])

    @property
    def noun(self) -> str:
        """The metric in a shop's words, where all points measure the same money."""
        aim = "objective" if self._aim_varies else objective_name(self.run.scenario)
        return "score" if aim == "objective" else aim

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
        """The best row at each point. An exact optimum wins unless it is clearly beaten.

        `matched` is set where another policy scores the same. Unless the best is an exact optimum,
        its `winner` is then TIE, and not whichever was listed first.
        """
        rows = self.rows.dropna(subset=self.metric)
        if self.series != "policy":
            return rows[rows[self.series] == rows[self.series].iloc[-1]]
        is_free = rows["policy"].isin(_FREE)
        errors = rows.get(f"{self.metric}_se", 0 * rows[self.metric]).fillna(float("inf"))
        points = [rows[key] for key in self.keys] or 0 * rows["job"]
        surely = (rows[self.metric] - _REACH * errors).groupby(points).transform("max")
        beaten = rows[self.metric] + _REACH * errors < surely - _SAME * (1 + surely.abs())
        proved = is_free & (rows["solved_by"] == "exact") & ~beaten
        ranked = rows.assign(proved=proved)[~is_free if rules_only else slice(None)]
        ranked = ranked.sort_values(["proved", self.metric], ascending=False, kind="stable")
        point = ranked.groupby(self.keys).ngroup() if self.keys else 0 * ranked["job"]
        top = ranked[self.metric].groupby(point).transform("first")
        level = (ranked[self.metric] - top).abs() <= _SAME * (1 + top.abs())
        matched = level.groupby(point).transform("sum") > 1
        winner = ranked["policy"].mask(matched & ~ranked["proved"], TIE)
        highest = ranked[self.metric].groupby(point).transform("max")
        ranked = ranked.assign(matched=matched, winner=winner, highest=highest)
        return ranked[~point.duplicated()].sort_index()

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
            return pd.DataFrame(
                {self.series: rows[self.series].map(label), self.noun: rows["text"]}
            )
        wide = rows.pivot_table("text", self.keys, self.series, "first", sort=False)
        return pd.concat([wide.index.to_frame(), wide.fillna("–")], axis=1).reset_index(drop=True)

    def notes(self, folder: Path) -> list[str]:
        """One example of each kind of note that the points left, and how many left one."""
        kinds: dict[str, tuple[str, set[int]]] = {}
        for _, point in self.points[self.points["status"] == "done"].iterrows():
            where = _at(self.run.facts["sweep"], point[list(self.run.facts["sweep"])])
            with suppress(InputError):  # The points' folders may have been cleared away.
                for note in read_run(folder / str(point["folder"])).facts.get("notes", ()):
                    opening = " ".join(re.findall(r"[A-Za-z_.]{2,}", note.removeprefix(CHECK))[:2])
                    example = f"At {where}: {note}" if where else note
                    kinds.setdefault(opening, (example, set()))[1].add(point["job"])
        return [*self.run.facts.get("notes", ()), *self._idle_waste_cost()] + [
            in_plain_names(note)
            + f" {count(len(jobs) - 1, 'more point')} had a note like it." * (len(jobs) > 1)
            for note, jobs in islice(kinds.values(), _MAX_NOTES)
        ]

    def _idle_waste_cost(self) -> list[str]:
        swept = self.run.facts["sweep"]
        if "costs.waste" not in swept or not self.plottable:
            return []
        objective = self.run.scenario.objective
        weighed = objective.name == "net_profit" or objective.alpha != 1
        return [] if self._aim_varies or weighed else [IDLE_WASTE_COST]

    def conclusion(self) -> list[str]:
        done, failed = len(self.points) - len(self.failed), len(self.failed)
        lines = [f"{done:,} of {count(len(self.points), 'point')} finished."]
        if self.plottable:
            winners = self.winners()
            wins = self._wins(winners) if self.ranked else ""
            lines = [*self._best_settings(), f"{wins} {self._range(winners)}".strip()]
            if self.has_rules:
                lines.append(self._wins(self.winners(True), lead="Of the fixed rules, "))
            by_luck = self.ranked and (self.has_rules or not winners["proved"].all())
            by_luck |= any(map(is_setting, self.keys))
            if by_luck and self.rows.get(f"{self.metric}_se", pd.Series()).ne(0).any():
                lines.append("These are simulated means, so a close race may go either way.")
            if "solved_by" in self.rows and (self.rows["solved_by"] == "tuned").any():
                lines.append("Tuned policies are approximate.")
        if failed:
            lines.append(f"{count(failed, 'point')} failed: points.csv gives the reasons.")
        return [line for line in lines if line]

    def _best_settings(self) -> Iterator[str]:
        """For each policy whose own keys are swept: their best values, given the other keys."""
        rows = self.rows.dropna(subset=self.metric)
        if self.series != "policy":  # A what-if's baseline has the policy as it was given.
            rows = rows[rows[self.series] == rows[self.series].iloc[0]]
        settings = list(filter(is_setting, self.keys))
        others = [key for key in self.keys if key not in settings]
        for name, own in rows.groupby(self.series, sort=False):
            whose = (None, name) if self.series == "policy" else (None,)
            if keys := [key for key in settings if owner(key) in whose]:
                places = own.groupby(others, sort=False) if others else [((), own)]
                best = {_at(others, place): self._best_of(it, keys) for place, it in places}
                subject = label(str(name)) if self.series == "policy" else "The policy"
                if not others:
                    score = number(own[self.metric].max(), digits_for(rows[self.metric]))
                    yield f"{subject} {best['']}, where the {self.noun} is {score}."
                elif len(set(best.values())) == 1:
                    yield f"{subject} {best.popitem()[1]}, at every {listed(others)}."
                else:
                    said = [
                        f"{it} where {place}" for place, it in islice(best.items(), _MAX_LISTED)
                    ]
                    more = " The table has the rest." * (len(best) > _MAX_LISTED)
                    yield f"{subject} {'; '.join(said)}.{more}"

    def _best_of(self, rows: pd.DataFrame, keys: list[str]) -> str:
        rows, names = rows.drop_duplicates(keys), [key.rpartition(".")[2] for key in keys]
        top = rows[self.metric].max()
        level = rows.loc[rows[self.metric] >= top - _SAME * (1 + abs(top)), keys]
        if len(level) == len(rows) > 1:
            return f"does the same at every {listed(names)}"
        return "does best at " + listed(
            (_at(names, it) for it in level.to_numpy()[:_MAX_LISTED]), "or"
        )

    def _wins(self, winners: pd.DataFrame, lead: str = "") -> str:
        clear = winners[winners["winner"] != TIE]
        wins, ties = clear["winner"].value_counts(), len(winners) - len(clear)
        everywhere = " at every point" if len(winners) > 1 else ""
        if wins.empty:
            return f"{lead}{'no' if lead else 'No'} policy is ahead: two or more tie{everywhere}."
        text = f"{(plain_name if lead else label)(wins.index[0])} comes first"
        if wins.iloc[0] == len(winners):
            text += everywhere
        else:
            others = (f"{plain_name(name)} at {n:,}" for name, n in wins.iloc[1:].items())
            text = listed([f"{text} at {wins.iloc[0]:,} of {len(winners):,} points", *others])
        if matched := int(clear["matched"].sum()):
            text += ", though another policy does as well" + f" at {matched:,} of them" * bool(
                everywhere
            )
        tops = clear["highest"] - clear[self.metric] > _SAME * (1 + clear["highest"].abs())
        if passed := int(tops.sum()):
            text += f" (at {count(passed, 'point')} another mean is higher, within chance)"
        return lead + text + (f"; two or more tie at {ties:,}." if ties else ".")

    def _range(self, winners: pd.DataFrame) -> str:
        values = winners.get("highest", winners[self.metric])
        digits = digits_for(values)
        first = plain_name(winners[self.series].iloc[0])
        whose = "The highest" if self.ranked else f"With {first}, the"
        low, high = (number(value, digits) for value in (values.min(), values.max()))
        if low == high:
            return f"{whose} {self.noun} is {low}{' at every point' if self.keys else ''}."
        at_low, at_high = (
            _at(self.keys, winners.loc[row, self.keys])
            for row in (values.idxmin(), values.idxmax())
        )
        return f"{whose} {self.noun} runs from {low} ({at_low}) to {high} ({at_high})."


def _at(keys: Iterable[str], values: Iterable[object]) -> str:
    return ", ".join(f"{key}={value}" for key, value in zip(keys, values, strict=True))
