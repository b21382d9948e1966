"""How near an adviser that learns came to the best policy, and what it came to believe."""

from pathlib import Path

import pandas as pd

from sim.report.compare import words
from sim.report.compare.findings import Findings
from sim.report.kit.folder import read_table
from sim.report.kit.page import Page
from sim.report.kit.style import label, palette, percent, plain_name
from sim.report.kit.wording import ONE_PATH

_GONE = ["units_regular", "units_markdown", "units_wasted"]


def _learners(found: Findings) -> list[str]:
    return found.summary.index[found.summary["solved_by"] == "learnt"].tolist()


def _yardstick(found: Findings) -> str | None:
    others = found.summary["objective"].drop(_learners(found))
    return next(iter(found.run.facts["optimal"]), str(others.idxmax()) if len(others) else None)


def _by_week(folder: Path, found: Findings) -> pd.DataFrame:
    """What each policy earned, with stock counted at its cost until it is sold or wasted."""
    days = pd.read_parquet(folder / "by_day.parquet")
    unsold = days["units_ordered"] - days[_GONE].sum(axis=1)
    days = days.assign(earned=days["objective"] + found.scenario.costs.order * unsold)
    return days.assign(week=days["day"] // 7 + 1).pivot_table("earned", "week", "policy", "sum")


def _shares(folder: Path, found: Findings) -> list[str]:
    """A sentence for each policy that learns."""
    if not _learners(found) or (best := _yardstick(found)) is None:
        return []
    weeks = _by_week(folder, found)
    whole, later = weeks.sum(), weeks.iloc[len(weeks) // 2 :].sum()
    rival = "the optimum" if best in found.run.facts["optimal"] else plain_name(best)
    return [
        f"{label(name)} starts knowing only its own till. It earns "
        f"{percent(whole[name] / whole[best])} of what {rival} does, which knows the shoppers, and "
        f"{percent(later[name] / later[best])} in the later half of the run."
        for name in _learners(found)
        if min(whole[best], later[best]) > 0
    ]


def conclusion(folder: Path, found: Findings) -> words.Conclusion:
    """Any comparison's answer. Where it measures a learner, the learner's share is that answer."""
    said, compared = words.conclusion(found), found.as_compared
    if not (shares := _shares(folder, compared)):
        return said
    optimal = found.run.facts["optimal"]
    if found.baseline not in (*_learners(compared), *optimal):  # A shop can act on this advice.
        return said._replace(more=[*said.more, *shares])
    more = ["The adviser is the daily list of sellby today, followed in the simulated store."]
    if optimal:
        more.append("The optimum is only a yardstick: no shop knows its true demand and shoppers.")
    if not found.has_intervals:
        more.append(ONE_PATH)
    return words.Conclusion(" ".join(shares), [], more)


def describe(page: Page, found: Findings) -> None:
    if not (learners := _learners(found)):
        return
    page.section("What the adviser learnt")
    if _shares(page.folder, found) and (best := _yardstick(found)):
        weeks, colours = _by_week(page.folder, found), palette(found.summary.index)
        caption = f"Each week's earnings, as a share of those of {plain_name(best)}."
        with page.figure("learning", caption, (6, 2.8)) as ax:
            for name in learners:
                ax.plot(100 * weeks[name] / weeks[best], color=colours[name], label=label(name))
            ax.axhline(100, color=colours[best], linewidth=1)
            ax.set(xlabel="Week", ylabel="Share, %")
            ax.legend()
    if (page.folder / "beliefs.csv").exists():
        for name, rows in read_table(page.folder / "beliefs.csv").groupby("policy", sort=False):
            table = rows[["what", "believed", "true"]].rename(columns=str.capitalize)
            caption = f"{label(str(name))}, at the end of the first path"
            page.table(table, caption, dict.fromkeys(("Believed", "True"), ",.2f"))
