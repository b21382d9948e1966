"""The book's one SQLite file. docs/today.md gives its format.

Each `writing` is whole or absent. All that a user adds hangs on a row of `additions`, so deleting
that row undoes it. The last two tables only save time, and can be worked out from the others.
"""

import io
import os
import sqlite3
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from sim.model.errors import InputError
from sim.retail.book.log import Listed

FORMAT_VERSION = 1
NAME = "book.sqlite"
_SELLBY = 0x53454C42  # SQLite's mark of the program that a file belongs to.
_PATIENCE = 120.0  # Seconds to wait for another process.
_ADDED = "addition INTEGER REFERENCES additions ON DELETE CASCADE"
_ITEM = "item INTEGER NOT NULL REFERENCES items ON DELETE CASCADE"
_TABLES = f"""
PRAGMA application_id = {_SELLBY};
PRAGMA user_version = {FORMAT_VERSION};
BEGIN;
CREATE TABLE additions (id INTEGER PRIMARY KEY AUTOINCREMENT, made TEXT, what TEXT);
CREATE TABLE settings ({_ADDED}, key TEXT, value TEXT);
CREATE TABLE documents ({_ADDED}, kind TEXT, name TEXT, content TEXT);
CREATE TABLE items (id INTEGER PRIMARY KEY AUTOINCREMENT, {_ADDED}, store TEXT, code TEXT);
CREATE TABLE names ({_ADDED}, {_ITEM}, name TEXT, first_sale INTEGER);
CREATE TABLE sales ({_ADDED}, store TEXT, first INTEGER, last INTEGER, lines BLOB);
CREATE TABLE drivers ({_ADDED}, rows BLOB);
CREATE TABLE counts (id INTEGER PRIMARY KEY AUTOINCREMENT, {_ADDED}, {_ITEM}, day INTEGER,
    hour REAL, is_moved INTEGER, content TEXT);
CREATE TABLE moves ({_ADDED}, {_ITEM}, day INTEGER, hour REAL, kind INTEGER, date INTEGER,
    units REAL, discount REAL);
CREATE TABLE lists ({_ITEM}, {", ".join(f'"{name}" REAL' for name in Listed._fields)});
CREATE TABLE learnt (item INTEGER PRIMARY KEY REFERENCES items ON DELETE CASCADE, fit TEXT,
    stop INTEGER, content TEXT, days BLOB);
CREATE TABLE lessons (key TEXT PRIMARY KEY, content TEXT);
CREATE INDEX sales_by_store ON sales (store, last);
CREATE INDEX names_by_item ON names (item);
CREATE INDEX counts_by_item ON counts (item);
CREATE INDEX moves_by_item ON moves (item, day);
CREATE INDEX lists_by_item ON lists (item, day);
COMMIT;
"""


class BookFile:
    def __init__(self, folder: str | Path) -> None:
        self.path = Path(folder).expanduser().absolute() / NAME
        if not self.path.exists():
            self._start()
        with self.reading() as book:
            (owner,), (version,) = (
                book.execute(f"PRAGMA {it}").fetchone() for it in ("application_id", "user_version")
            )
            if owner != _SELLBY:
                raise self._damaged("it is empty, or another program's")
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{self.path} has format version {version}, and this Sellby reads up to "
                    f"{FORMAT_VERSION}. Upgrade Sellby."
                )
            if (found := book.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise self._damaged(" ".join(found.split()))

    def _start(self) -> None:
        """Under another name, so that a book is never seen half made."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".new-", dir=self.path.parent) as scratch:
                with closing(sqlite3.connect(new := Path(scratch, NAME))) as book:
                    book.executescript(_TABLES)
                with suppress(OSError):  # A link cannot replace a book that was started meanwhile.
                    os.link(new, self.path)
                if not self.path.exists():  # Some file systems have no links.
                    new.rename(self.path)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"No book can be started in {self.path.parent}: {cause}.") from None

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """The book as it is at one moment. Writers wait meanwhile, so be brief."""
        with self._opened("BEGIN") as book:
            yield book

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        with self._opened("BEGIN IMMEDIATE") as book:
            yield book

    @contextmanager
    def _opened(self, begin: str) -> Iterator[sqlite3.Connection]:
        try:
            address = f"{self.path.as_uri()}?mode=rw"
            with closing(
                sqlite3.connect(address, _PATIENCE, isolation_level=None, uri=True)
            ) as book:
                book.execute("PRAGMA foreign_keys = ON")
                book.execute(begin)
                yield book
                book.execute("COMMIT")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_ERROR:
                raise self._damaged(error) from None
            raise InputError(f"{self.path} cannot be used: {error}. It is as it was.") from None
        except (sqlite3.DatabaseError, zlib.error) as error:
            raise self._damaged(error) from None

    def _damaged(self, cause: object) -> InputError:
        return InputError(
            f"{self.path} is damaged ({cause}), and has been left as it is. Put a copy of it back, "
            "or move it away and start the book again from your exports."
        )


def packed(array: np.ndarray) -> bytes:
    np.save(data := io.BytesIO(), array, allow_pickle=False)
    return zlib.compress(data.getbuffer(), 1)


def unpacked(data: bytes) -> np.ndarray:
    return np.load(io.BytesIO(zlib.decompress(data)), allow_pickle=False)
