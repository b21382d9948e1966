"""A zip or gzip that holds one table, unpacked for as long as it is being read."""

import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from sim.model.errors import InputError
from sim.retail.read.grid import listing

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
_TABLES = {".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet"}
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_BLOCK = 1 << 20


@contextmanager
def unpacked(path: Path, most_bytes: int) -> Iterator[Path]:
    """The file itself, or a temporary copy of the table in it."""
    if not is_archive(path):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="sellby-", ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "table")
        try:
            with _table_in(path) as packed, copy.open("wb") as plain:
                # The sizes that an archive states can be false, so the bytes are counted.
                while block := packed.read(_BLOCK):
                    if plain.tell() + len(block) > most_bytes:
                        raise InputError(
                            f"{path.name} unpacks to over {most_bytes / 1e9:g} GB, which is the "
                            "limit. Split it by store."
                        )
                    plain.write(block)
        except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
            raise InputError(f"{path.name} is damaged or locked: {error!s:.200}") from None
        if is_archive(copy):
            raise InputError(f"{path.name} holds another archive. Unpack it, and give the table.")
        yield copy


def is_archive(path: Path) -> bool:
    """A workbook is a zip too, but no archive."""
    with path.open("rb") as file:
        start = file.read(262)
    if start.startswith(ZIP) and zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as archive:
                return not _WORKBOOK_PARTS.intersection(archive.namelist())
        except zipfile.BadZipFile:
            return True
    return start.startswith(GZIP) or start[257:] == b"ustar"


@contextmanager
def _table_in(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        is_gzip = file.read(2) == GZIP
    if is_gzip:
        with gzip.open(path) as packed:
            yield packed
        return
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path.name} is a tar archive. Unpack it, and give the table.")
    with zipfile.ZipFile(path) as archive:
        files = [
            name
            for name in archive.namelist()
            if not name.endswith("/") and not PurePosixPath(name).name.startswith((".", "~$"))
        ]
        tables = [name for name in files if PurePosixPath(name).suffix.lower() in _TABLES] or files
        if len(tables) != 1:
            raise InputError(
                f"{path.name} must hold one table, and holds {listing(tables, 8) or 'none'}. "
                "Unpack it, and give the file that you mean."
            )
        with archive.open(tables[0]) as packed:
            yield packed
