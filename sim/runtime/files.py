"""Files that appear whole or not at all."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path, and move it to `path` once the block has finished."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def write_parquet(path: Path, frame: "pd.DataFrame") -> None:
    with whole_file(path) as scratch:
        frame.to_parquet(scratch, index=False)


def write_csv(path: Path, frame: "pd.DataFrame", for_excel: bool = False) -> None:
    """Full precision, with no cell that a spreadsheet would run as a formula.

    Excel reads UTF-8 only after a byte-order mark, which `for_excel` adds.
    """
    safe = frame.copy()
    for name in safe.select_dtypes(exclude=["number", "bool", "datetime"]):
        safe[name] = safe[name].map(_inert)
    encoding = "utf-8-sig" if for_excel else "utf-8"
    with whole_file(path) as scratch:
        safe.to_csv(scratch, index=False, encoding=encoding, lineterminator="\n")


def _inert(cell: Any) -> Any:
    if not (isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)):
        return cell
    is_negative_number = cell.startswith("-") and cell[1:].replace(".", "", 1).isdecimal()
    return cell if is_negative_number else "'" + cell
