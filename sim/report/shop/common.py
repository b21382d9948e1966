"""What the reports on shops' files share: items' names, and how each file was read."""

from typing import Any

import pandas as pd

from sim.report.kit import style
from sim.report.kit.page import Page
from sim.report.kit.terminal import print_notes, say
from sim.retail.learn.calibrate.folder import read_csv as read_csv
from sim.retail.learn.fit.cautions import CAUTIONS
from sim.retail.read.labels import Label


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{count:,.0f} {noun if round(count) == 1 else plural or noun + 's'}"


def money(amount: float, signed: bool = False) -> str:
    return style.money(amount, 0 if abs(amount) >= 9.995 or amount == 0 else 2, signed)


def titles(frame: pd.DataFrame) -> list[str]:
    """Each row's item in words; with its store, if there are several."""
    stores = frame["store"] if frame["store"].nunique() > 1 else [""] * len(frame)
    return [Label(*row).title for row in zip(stores, frame["item"], frame["name"], strict=True)]


def who(about: list[str], among: int) -> str:
    """Which items a remark is about, in brackets; nothing if there is only one item."""
    if len(about) == among:
        return " (every item)" * (among > 1)
    return f" ({', '.join(about) if len(about) <= 3 else counted(len(about), 'item')})"


def by_caution(frame: pd.DataFrame, column: str) -> list[str]:
    """Each of `calibrate`'s warnings in `column`, with its items and what to do."""
    names = pd.Series(titles(frame), frame.index)
    warned = frame[column].str.split("; ").explode()
    return [
        f"{name.capitalize()}{who(about, len(frame))}. {advice}"
        for name, advice in CAUTIONS.items()
        if (about := names[warned.index[warned == name]].tolist())
    ]


def named(frame: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
    """These columns under new headings, led by the store, code and name where they differ."""
    lead = {"store": "Store"} if frame["store"].nunique() > 1 else {}
    lead |= {"item": "Item"} | ({"name": "Name"} if (frame["name"] != frame["item"]).any() else {})
    return frame[list(lead | columns)].rename(columns=lead | columns)


def summary(account: dict[str, Any]) -> str:
    skipped = ", ".join(
        f"{count:,} ({reason})" for reason, count in account["rows_skipped"].items()
    )
    grain = f" as {account['grain']}" if "grain" in account else ""
    rows = counted(account["rows_used"], "row")
    used = f"{account['file']} ({account['form']}): {rows} used{grain}"
    return (
        f"{used}. Left out, and listed in skipped.csv: {skipped}."
        if skipped
        else f"{used}, none left out."
    )


def print_reading(account: dict[str, Any]) -> None:
    say(summary(account))
    for each in account["columns"]:
        if each["role"]:
            say(
                f"  {each['role']:<13} <- {each['column']}"
                + f" ({each['read_as']})" * bool(each["read_as"])
            )
    if unused := [each["column"] for each in account["columns"] if not each["role"]]:
        say("  not used: " + ", ".join(unused))
    print_notes(account["notes"])
    print()


def add_reading(page: Page, accounts: list[dict[str, Any]]) -> None:
    page.section("How the files were read")
    for account in accounts:
        page.text(summary(account))
        page.notes(account["notes"])
        page.table(columns_of(account), f"Columns of {account['file']}")


def columns_of(account: dict[str, Any]) -> pd.DataFrame:
    rows = [(c["column"], c["role"] or "not used", c["read_as"]) for c in account["columns"]]
    return pd.DataFrame(rows, columns=["Column", "Used as", "Read as"])
