"""Tables and lines for the terminal. Users' text is never read as markup or as an escape code."""

import os
import re
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from sim.report.kit import style

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NUMERIC = re.compile(r"[-+−]?\d[\d,.]*%?( (to|±|\().*)?|–|")


def plain(text: str) -> str:
    """Text without control characters."""
    return _CONTROL.sub("?", text)


def cells(
    frame: "pd.DataFrame", formats: Mapping[str, Any] | None = None
) -> tuple[list[list[str]], list[bool]]:
    """A frame's rows as text, and for each column whether it holds numbers."""
    columns = [
        [style.cell(value, (formats or {}).get(str(name))) for value in column.tolist()]
        for name, column in frame.items()
    ]
    numeric = [all(map(_NUMERIC.fullmatch, column)) for column in columns]
    return [list(row) for row in zip(*columns, strict=True)], numeric


def print_table(
    frame: "pd.DataFrame",
    title: str = "",
    formats: Mapping[str, Any] | None = None,
    max_rows: int = 30,
) -> None:
    """Print a frame under its own column names. `formats` is as in `Page.table`."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows, numeric = cells(frame.head(max_rows), formats)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name, right in zip(frame.columns, numeric, strict=True):
        table.add_column(Text(plain(str(name))), justify="right" if right else "left")
    for row in rows:
        table.add_row(*(Text(plain(text)) for text in row))
    # Wide enough for the whole table: a line that wraps is better than a number cut short.
    console = Console(width=10_000, highlight=False)
    with console.capture() as drawn:
        console.print(table)
    say(title)
    _print(drawn.get().rstrip("\n"))
    if len(frame) > max_rows:
        say(f"... and {len(frame) - max_rows:,} more rows.")


def say(text: str) -> None:
    """Print a line of results, if there is one."""
    if text:
        _print(plain(text))


def _print(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:  # As after `| head`. The run goes on, so that its files are not lost.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        say(f"Note: {note}")


def warn(text: str) -> None:
    """Print a line that is no result, on standard error."""
    print(plain(text), file=sys.stderr, flush=True)
