"""The report of `sellby robust`: the safe policy, and the unknown that is worth measuring."""

from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from sim.model.accounts import aim
from sim.report.kit.assumptions import count
from sim.report.kit.folder import Run, read_run, read_table
from sim.report.kit.page import Page
from sim.report.kit.style import INK, label, number, palette, percent, plain_name
from sim.report.kit.wording import KEY_NAMES, YEAR, axis_label, noun, the
from sim.studies.robust.unknowns import FLIP_MATTERS

_SHARES = ("markdown.appeal", "customers.freshest_share", "customers.quality_seekers")
_HOW_TO_MEASURE = {
    "markdown.appeal": "sticker the old stock on some days only, and compare its sales",
    "customers.freshest_share": "count the shelf by expiry date each morning for two weeks",
    "customers.mu": "try two depths of discount on different days, and compare their sales",
    "customers.similarity": "see how far full-price sales fall on days with stickers",
    "customers.daily_sales": "keep the shelf full for a few weeks, and count what sells",
    "customers.dispersion": "give sellby calibrate a few months of daily sales",
}
_MATTERS = 0.1  # Of the variance in regret.
_FEW_WORLDS = 6


class Findings(NamedTuple):
    run: Run
    worlds: pd.DataFrame
    summary: pd.DataFrame  # By policy, the safest first.
    unknowns: pd.DataFrame

    @classmethod
    def read(cls, folder: Path) -> Self:
        summary = read_table(folder / "robust.csv").set_index("policy")
        return cls(
            read_run(folder),
            read_table(folder / "worlds.csv"),
            summary.sort_values("regret_max", kind="stable"),
            read_table(folder / "unknowns.csv", ["below", "above"]),
        )

    @property
    def pace(self) -> float:
        """From a run's total to a year's."""
        return YEAR / (self.run.scenario.horizon or self.run.settings.days)

    def yearly(self, total: float) -> str:
        is_large = self.worlds["best"].abs().max() * self.pace >= 500
        return number(total * self.pace, 0 if is_large else 2)

    def table(self) -> pd.DataFrame:
        titles = {"max": "At worst", "q90": "In 9 worlds of 10", "mean": "On average"}
        table = {"Policy": self.summary.index.to_series()}
        for end, title in (titles | {"stated": "As stated"}).items():
            table[title] = self.summary[f"regret_{end}"].map(self.yearly)
        table["Leads in"] = self.summary["best_share"].map(lambda share: percent(share, 0))
        return pd.DataFrame(table)

    @property
    def caption(self) -> str:
        money = noun(aim(self.run.scenario))
        return f"Regret: {money} a year that is given up against the best policy for each world"


def conclusion(found: Findings) -> list[str]:
    summary, worlds = found.summary, count(found.worlds["world"].nunique(), "possible world")
    name, worst = summary.index[0], summary["regret_max"].iloc[0]
    answer = (
        f"The safest choice is {_made(name)}. In the worst of {worlds}, it makes "
        f"{found.yearly(worst)} a year less than the best policy for that world."
    )
    ranked = summary["regret_max"].dropna()
    if len(ranked) > 1:
        answer += f" Next is {_made(ranked.index[1])}, at {found.yearly(ranked.iloc[1])}."
    stated, lead = summary["regret_stated"][name], summary["regret_stated"].idxmin()
    price = (
        f"If the scenario is right, it gives up {found.yearly(stated)} a year against the optimum."
    )
    if found.yearly(max(stated, 0)) == found.yearly(0):
        price = "If the scenario is right, it gives up nothing."
    elif found.yearly(gap := stated - summary["regret_stated"][lead]) not in (
        found.yearly(0),
        found.yearly(stated),
    ):
        price += f" It then makes {found.yearly(gap)} less than {plain_name(lead)}."
    return [answer, price, _deciding(found)]


def _made(name: str) -> str:
    """A solved policy is best for the stated scenario alone."""
    is_free = name in ("kcdp", "auto", "tuned")
    return plain_name(name) + " for the stated scenario" * is_free


def _deciding(found: Findings) -> str:
    first = found.unknowns.iloc[0]
    key, steps = first["key"], _HOW_TO_MEASURE.get(first["key"])
    unknown = f"{the(key)}, taken as {value(key, first['value'])}"
    measure, flip = f" To measure it, {steps}." if steps else "", ""
    if pd.notna(first["flips_at"]):
        flip = (
            f" Below about {value(key, first['flips_at'])}, choose {_made(first['below'])}; above "
            f"it, {_made(first['above'])}. Knowing which side you are on is worth"
        )
        worth = f"{found.yearly(first['worth'])} a year"
        if first["worth"] >= FLIP_MATTERS * found.worlds["best"].abs().mean():
            return f"The unknown worth measuring is {unknown}.{flip} {worth}.{measure}"
        flip += f" only {worth}; the gain is in making the policy again for the true value."
    by_much = " by enough to matter" * bool(found.unknowns["worth"].any())
    steady = f"No single unknown flips the choice of policy{by_much}." * (len(found.summary) > 1)
    if found.worlds["world"].nunique() < _FEW_WORLDS:
        return f"It takes at least {_FEW_WORLDS} worlds to tell which unknown matters."
    if first["explains"] < _MATTERS:
        return steady
    return (
        f"{steady} The one worth measuring is {unknown}: it explains "
        f"{percent(first['explains'], 0)} of how the regret varies.{flip}{measure}"
    ).strip()


def value(key: str, amount: float) -> str:
    return percent(amount, 0) if key in _SHARES else f"{amount:,.3g}"


def build(folder: Path) -> Path:
    from sim.report.kit.figures import legend_below

    found = Findings.read(folder)
    scenario, worlds = found.run.scenario, found.worlds
    page = Page(folder, "Which policy is safe", conclusion(found), scenario.name)
    page.steps = found.run.facts["sentences"].get(found.summary.index[0], [])
    page.notes(found.run.facts["notes"])
    table = found.table().assign(Policy=found.summary.index.map(label))
    page.table(
        table, f"{found.caption}. Each policy was made for the stated scenario.", highlight=[0]
    )
    yearly = worlds.assign(regret=worlds["regret"] * found.pace)
    with page.figure("regret", "A dot for each world.", (4.6, 1 + 0.4 * len(table))) as ax:
        plot(ax, yearly)
        ax.set_xlabel("Regret a year")
    page.section("What is in doubt")
    page.table(_ranges(found), "Any value in a range is as likely as another.")
    first = found.unknowns.iloc[0]
    with page.figure("deciding", f"Regret against {the(first['key'])}.", (7, 3.6)) as ax:
        for name, colour in palette(worlds["policy"]).items():
            own = yearly[yearly["policy"] == name]
            ax.scatter(own[first["key"]], own["regret"], 12, color=colour, label=label(name))
        if pd.notna(first["flips_at"]):
            ax.axvline(first["flips_at"], color=INK, linestyle=":", label="The choice flips")
        ax.set(xlabel=axis_label(first["key"]), ylabel="Regret a year")
        legend_below(ax)
    exact = not worlds["regret_se"].ne(0).any()
    method = "Exact expectations." if exact else "Simulated, on the same customers."
    page.assumptions(scenario, {"Numbers": method})
    return page.write()


def _ranges(found: Findings) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Unknown": KEY_NAMES.get(key := row["key"], key).capitalize(),
            "From": value(key, row["low"]),
            "To": value(key, row["high"]),
            "Taken as": value(key, row["value"]),
            "Flips at": value(key, row["flips_at"]) if pd.notna(row["flips_at"]) else "",
            "Range": row["source"],
            "Key": key,
        }
        for _, row in found.unknowns.iterrows()
    )


def plot(ax: Any, worlds: pd.DataFrame) -> None:
    names = worlds.groupby("policy")["regret"].max().sort_values().index
    colours = palette(worlds["policy"])
    for place, name in enumerate(names):
        regret = worlds.loc[worlds["policy"] == name, "regret"]
        spread = place + np.linspace(-0.25, 0.25, len(regret))
        ax.scatter(regret, spread, 10, color=colours[name], alpha=0.6)
    ax.set_yticks(range(len(names)), list(map(label, names)))
    ax.set(xlabel="Regret", ylim=(len(names) - 0.5, -0.5))
    ax.grid(False, axis="y")
