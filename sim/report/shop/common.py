"""What the reports on shops' files share: items' names, and how each file was read."""

from pathlib import Path
from typing import Any

import pandas as pd

from sim.model.errors import InputError
from sim.report.kit.page import Page
from sim.report.kit.terminal import print_notes, say
from sim.retail.read.labels import Label, tidy_name

_TEXT = (
    "store",
    "item",
    "name",
    "status",
    "warnings",
    "notes",
    "assumed",
    "value",
    "next_review",
    "delivery_date",
)


def read_csv(path: Path) -> pd.DataFrame:
    """One of this run's own files, with codes and names as they were before writing."""
    try:
        frame = pd.read_csv(
            path, dtype=dict.fromkeys(_TEXT, str), keep_default_na=False, na_values=[""]
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}. Run the command again.") from None
    for name in frame.columns.intersection(_TEXT):
        frame[name] = frame[name].fillna("").map(tidy_name).astype(str)
    return frame


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{count:,.0f} {noun if round(count) == 1 else plural or noun + 's'}"


def titles(frame: pd.DataFrame) -> list[str]:
    """Each row's item in words; with its store, if there are several."""
    stores = frame["store"] if frame["store"].nunique() > 1 else [""] * len(frame)
    return [Label(*row).title for row in zip(stores, frame["item"], frame["name"], strict=True)]


def named(frame: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
    """These columns under new headings, led by the store, code and name where they differ."""
    lead = {"store": "Store"} if frame["store"].nunique() > 1 else {}
    lead |= {"item": "Item"} | ({"name": "Name"} if (frame["name"] != frame["item"]).any() else {})
    return frame[list(lead | columns)].rename(columns=lead | columns)


def _summary(account: dict[str, Any]) -> str:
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
    say(_summary(account))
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


def add_reading(page: Page, accounts: list[dict[str, Any]], folded: bool = False) -> None:
    page.section("How the files were read")
    for account in accounts:
        page.text(_summary(account))
        page.notes(account["notes"])
        rows = [(c["column"], c["role"] or "not used", c["read_as"]) for c in account["columns"]]
        table = pd.DataFrame(rows, columns=["Column", "Used as", "Read as"])
        page.table(table, f"Columns of {account['file']}", folded=folded)
