"""Where missed and tempted customers went."""

from pathlib import Path

import pandas as pd

from sim.report.kit import style
from sim.report.kit.folder import read_table
from sim.report.kit.page import Page
from sim.report.kit.style import number

_MOST_BARS = 14
_LEFT = "nothing"


def read_rows(folder: Path, name: str) -> pd.DataFrame:
    """The copy joins the columns' blocks, of which pandas warns past a hundred."""
    return read_table(folder / f"{name}.csv", ["product", "to", "limit", "case"]).copy()


def draw_moves(
    page: Page, products: pd.DataFrame, moves: pd.DataFrame, days: int, under: str
) -> None:
    """Both frames hold one policy's rows."""
    moves = moves.astype({"switched": float, "tempted": float})
    left = products.assign(to=None, switched=products["units_short"])[["product", "to", "switched"]]
    missed = pd.concat([moves[["product", "to", "switched"]], left])
    panels = [
        ("Sold out: wanted → bought", missed, "switched", style.BLUE),
        ("Tempted: came for → sticker taken", moves, "tempted", style.ORANGE),
    ]
    panels = [panel for panel in panels if panel[1][panel[2]].any()]
    if panels:
        page.section("Where customers went", f"Customers a week, under {under}.")
    for title, rows, column, colour in panels:
        rows = rows[rows[column] > 0].sort_values(column, ascending=False, kind="stable")
        shown, a_week = rows.head(_MOST_BARS), 7 / days
        lost = shown["to"].isna()
        names = [
            f"{_short(home)} → {_LEFT if gone else _short(to)}"
            for home, to, gone in zip(shown["product"], shown["to"], lost, strict=True)
        ]
        caption = f"In all, {number(rows[column].sum() * a_week)} a week."
        caption += f" These are the {_MOST_BARS} largest flows." * (len(rows) > _MOST_BARS)
        with page.figure(column, caption, (4.6, 0.6 + 0.27 * len(shown))) as ax:
            colours = [style.GREY if gone else colour for gone in lost]
            bars = ax.barh(range(len(shown)), shown[column] * a_week, 0.65, color=colours)
            ax.bar_label(bars, [number(it * a_week) for it in shown[column]], padding=3)
            ax.set_yticks(range(len(shown)), names)
            ax.set(xticks=[], ylim=(len(shown) - 0.5, -0.5))
            ax.figure.suptitle(title, x=0.01, ha="left", fontweight="bold", fontsize="medium")
            ax.margins(x=0.15)
            ax.grid(False)
            ax.spines[["left", "bottom"]].set_visible(False)


def _short(name: str) -> str:
    return name if len(name) <= 20 else f"{name[:19]}…"


def limit_lines(limits: pd.DataFrame) -> list[str]:
    """Of one policy's rows."""
    lines = []
    for row in limits.itertuples():
        line = f"The limit {row.limit} allows {row.at_most:,.10g} a day"
        line += f", and {number(row.used)} is used on average."
        if row.scaled_down:
            line += (
                f" Orders take no account of it, so on {max(row.scaled_down, 0.001):.1%} of days "
                "they are all scaled down to fit."
            )
        lines.append(line)
    return lines
