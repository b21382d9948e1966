"""Several runs on one page, with the keys in which they differ."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sim.model.statement import SALES, flatten
from sim.report.kit.assumptions import count, listed
from sim.report.kit.folder import Run, read_json, read_run, read_table
from sim.report.kit.page import Page
from sim.report.kit.style import digits_for, label, number, percent
from sim.report.kit.wording import LABELS
from sim.runtime.files import write_csv

_NO_EFFECT = ("name", "description", "run.workers", "solver.threads", "solver.policy_dir")
# Columns that name a row, and figures to show, in whichever tables have them.
_NAMES = (
    "store",
    "item",
    "date",
    "policy",
    "case",
    "method",
    "weight",
    "design",
    "metric",
    "claim",
)
_FIGURES = {name: LABELS[name] for name in ("profit", "net_profit", "units_wasted")}
_FIGURES |= {"fill_rate": "Availability", "regret_max": "Worst regret", "value": "Value"}
_FIGURES |= {"store_weeks": "Store-weeks", "order_units": "Units to order", "mean": "Forecast"}
_FIGURES |= {"mean_daily_units": "Units a day"}
_MOST_ROWS, _MOST_BARS = 200, 12


class SideBySide:
    """`tables` gives the file that holds each command's main table."""

    def __init__(self, folders: Sequence[Path], tables: Mapping[str, str]) -> None:
        self.runs = dict(zip(_names(folders), map(read_run, folders), strict=True))
        frames = (
            _main_table(folder, run, tables[run.command])
            for folder, run in zip(folders, self.runs.values(), strict=True)
        )
        self.rows = pd.concat(dict(zip(self.runs, frames, strict=True)), names=["run", None])

    @property
    def keys(self) -> pd.DataFrame:
        """A row for each key that is not the same in every run."""
        values = pd.DataFrame({name: _keys(run) for name, run in self.runs.items()}).fillna("–")
        differs = values[values.nunique(axis=1) > 1].drop(index=list(_NO_EFFECT), errors="ignore")
        return differs.rename_axis("Key").reset_index(allow_duplicates=True)

    @property
    def figures(self) -> list[str]:
        rows = self.rows
        same = "net_profit" in rows and rows["net_profit"].equals(rows.get("profit"))
        return [name for name in _FIGURES if name in rows and not (same and name == "net_profit")]

    def wide(self, figure: str) -> pd.DataFrame:
        rows = self.rows.reset_index("run").drop_duplicates(["run", "row"])
        wide = rows.pivot(index="row", columns="run", values=figure).astype(float)
        return wide.reindex(index=rows["row"].unique(), columns=list(self.runs)).dropna(how="all")

    def table(self, figure: str) -> pd.DataFrame:
        wide = self.wide(figure).head(_MOST_ROWS)
        digits = digits_for(wide.to_numpy().ravel())
        texts = wide.map(percent if figure == "fill_rate" else lambda it: number(it, digits))
        return texts.rename_axis(_FIGURES[figure]).reset_index(allow_duplicates=True)

    def conclusion(self) -> list[str]:
        keys = list(self.keys.iloc[:, 0])
        more = [f"{len(keys) - 4} more keys"] * (len(keys) > 5)
        said = (
            f"differ in {listed(keys[:4] + more if more else keys)}"
            if keys
            else "have the same keys"
        )
        days = {_days(run) for run in self.runs.values()} - {None}
        lengths = "They count different numbers of days, so their totals are not like for like."
        return [
            f"These {count(len(self.runs), 'run')} {said}.",
            self._widest(),
            lengths * (len(days) > 1),
        ]

    def _widest(self) -> str:
        wide = self.wide(self.figures[0]).dropna(thresh=2) if self.figures else pd.DataFrame()
        if wide.empty:
            return ""
        row = wide.loc[(wide.max(axis=1) - wide.min(axis=1)).idxmax()]
        name = _FIGURES[self.figures[0]]
        if row.min() == row.max():
            return f"{name} is the same in all of them."
        low, high = (number(it, digits_for(row)) for it in (row.min(), row.max()))
        ends = f"{low} in {row.idxmin()}, and {high} in {row.idxmax()}"
        return f"{name} differs most for “{row.name}”: {ends}."

    def write(self, folder: Path) -> Path:
        from sim.report.kit.figures import legend_below, zero_line

        page = Page(folder, "Runs side by side", self.conclusion())
        if len(keys := self.keys):
            page.section("What differs")
            page.table(keys)
        page.section("Results")
        if self.figures and 0 < len(wide := self.wide(self.figures[0])) <= _MOST_BARS:
            title, height = _FIGURES[self.figures[0]], 0.8 / len(self.runs)
            with page.figure("runs", f"{title} in each run.", (7, 1.2 + 0.22 * wide.size)) as ax:
                for at, (name, values) in enumerate(wide.items()):
                    ax.barh(np.arange(len(wide)) + at * height, values, height, label=name)
                ax.set_yticks(np.arange(len(wide)) + 0.4 - height / 2, wide.index)
                ax.set_xlabel(title)
                ax.invert_yaxis()
                zero_line(ax)
                legend_below(ax)
        for figure in self.figures:
            page.table(self.table(figure))
        page.text("runs.csv has every row and column.")
        write_csv(folder / "keys.csv", keys)
        write_csv(folder / "runs.csv", self.rows.drop(columns="row").reset_index("run"))
        return page.write()


def _names(folders: Sequence[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    parts = [folder.resolve().parts for folder in folders]
    ends = (
        ["/".join(each[-size:]) for each in parts] for size in range(1, max(map(len, parts)) + 1)
    )
    return next(names for names in ends if len(set(names)) == len(names))


def _main_table(folder: Path, run: Run, file: str) -> pd.DataFrame:
    """With a `row` column that names each row in words."""
    swept = list(run.facts.get("sweep", ()))
    path = folder / ("summary.csv" if run.is_sweep else file)
    is_json = path.suffix == ".json"
    table = pd.DataFrame([read_json(path)]) if is_json else read_table(path, ["store", "item"])
    words = [key + "=" + table[key].astype(str) for key in swept]
    words += [
        table[it].map(lambda cell: label(str(cell)), "ignore") for it in _NAMES if it in table
    ]
    rows = zip(*words, strict=True) if words else [()] * len(table)
    return table.copy().assign(row=[", ".join(filter(pd.notna, row)) for row in rows])


def _keys(run: Run) -> dict[str, str]:
    config = {key: value for key, value in run.config.items() if key != "policies"}
    if "scenario" in config:  # An older folder lacks later keys, which were at their defaults.
        config |= run._replace(facts={}).scenario.model_dump(mode="json")
    if "change" in run.facts:  # What a change's file held says more than its name.
        config["change"] = run.facts["change"]
    keys: dict[str, Any] = {"command": run.command, **flatten(config)}
    if specs := run.config.get("policies"):
        keys["policies"] = [spec["name"] for spec in specs]
        keys |= flatten({"policies": {spec["name"]: spec for spec in specs}})
    if sales := run.facts.get("statement", {}).get("keys", {}).get(SALES):
        keys[SALES] = sales
    keys |= {key: f"swept: {_text(values)}" for key, values in run.facts.get("sweep", {}).items()}
    # A built-in policy's name says what it is, and a list of policies has their names.
    return {
        key: _text(value)
        for key, value in keys.items()
        if value is not None
        and not (key.startswith("policies.") and key.endswith(".name"))
        and not (key.endswith("._target_") and str(value).startswith("policies."))
        and not key.endswith("._path_")
    }


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, dict):
        stated = (f"{key}: {_text(it)}" for key, it in value.items() if it is not None)
        return f"{{{', '.join(stated)}}}"
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _days(run: Run) -> int | None:
    return run.scenario.horizon or run.settings.days if "scenario" in run.config else None
