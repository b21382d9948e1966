"""The shops that the page knows, and what it remembers of each in its book."""

import datetime as dt
import hashlib
import json
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from sim.app.work import Job
from sim.model.errors import InputError
from sim.retail.advise.shop_book import ShopBook
from sim.retail.book import entries
from sim.retail.book.file import NAME
from sim.retail.book.records import Records
from sim.retail.read.dates import as_date, as_day
from sim.retail.synthetic import write_shop
from sim.runtime.files import write_text

_STALE_DAYS = 14  # Sales that end longer ago are taken for a try-out on an old export.


class Shop:
    def __init__(self, folder: Path, key: str) -> None:
        self.folder, self.key, self.book = folder, key, ShopBook(folder)
        self.file, self.path = self.book.file, f"/shops/{key}"
        self.waiting = folder / "unread"  # Holds an export until its columns are confirmed.
        self.scratch = folder / ".working"  # So that no sales are left elsewhere, even by a kill.
        self.job: Job | None = None
        self.then = "today"  # The screen that the job is for.
        self.answers: dict[str, tuple[Any, Any]] = {}  # By question: what it rests on, and it.
        self.messages: list[tuple[str, str]] = []  # For the next screen: their kind and text.

    def __getitem__(self, name: str) -> Any:
        with self.file.reading() as book:
            return entries.notes(book, name).get(name)

    def __setitem__(self, name: str, value: Any) -> None:
        with self.file.writing() as book:
            entries.note(book, name, value)

    @property
    def name(self) -> str:
        return self["name"] or self.folder.name

    @property
    def records(self) -> Records:
        with self.file.reading() as book:
            return Records(book)

    @property
    def version(self) -> list:
        with self.file.reading() as book:
            return entries.version(book)

    def version_at(self, hour: float | None) -> list:
        """What a list rests on. A later recount cannot change the morning's."""
        query = (
            "SELECT count(*), max(id) FROM additions WHERE what != ?"
            " AND id NOT IN (SELECT addition FROM counts WHERE hour > ?)"
        )
        with self.file.reading() as book:
            return list(book.execute(query, (entries.PLACED, hour or 0)).fetchone())

    @property
    def last_change(self) -> tuple[int, str]:
        """Its number and what it was: what undo would take back."""
        with self.file.reading() as book:
            last = book.execute("SELECT id, what FROM additions ORDER BY id DESC").fetchone()
        return last or (0, "")

    @property
    def pulse(self) -> str:
        """It changes with anything that is written to the book, and overnight."""
        return f"{dt.date.today()} {self.file.path.stat().st_mtime_ns}"

    @property
    def is_priced(self) -> bool:
        """Whether the till's export has prices."""
        return not {"price", "revenue"}.isdisjoint(self.records.settings.get("usual_columns", ()))

    @property
    def moment(self) -> tuple[int, float | None]:
        """The day and the hour of the list. A chosen one lapses overnight, and a past one also when
        its sales come in."""
        today, last, chosen = as_day(dt.date.today()), self.records.last_day, self["moment"]
        is_fresh = chosen and chosen["on"] == today
        if is_fresh and (
            chosen["day"] == today or chosen["day"] > (last or 0) or chosen["last"] == last
        ):
            return chosen["day"], chosen["hour"]
        return (last + 1 if last and today - last > _STALE_DAYS else today), None

    def choose(self, day: int, hour: float | None) -> None:
        on, last = as_day(dt.date.today()), self.records.last_day
        self["moment"] = {"day": day, "hour": hour, "on": on, "last": last}

    def start(self, work: Callable[[], Any], then: str) -> None:
        if self.job and self.job.is_alive() and not self.job.cancelled:
            return
        self.job, self.then = Job(work), then
        self.job.start()

    def answer(self, question: str, basis: Any, work: Callable[[], Any], then: str) -> Any:
        """What `work` gave for the book as it stands. If that is not known, None: it has begun."""
        basis = self.version, basis
        if (known := self.answers.get(question)) and known[0] == basis:
            return known[1]
        self.start(lambda: self.answers.update({question: (basis, work())}), then)
        return None

    def make_list(self) -> None:
        day, hour = self.moment
        version = self.version_at(hour)
        advice = self.book.today(as_date(day), hour)
        numbers = {each.label[:2]: at for at, each in self.records.items.items()}
        kept = {"day": day, "hour": hour, "version": version, "notes": advice.notes}
        for name in ("orders", "markdowns"):
            rows = getattr(advice, name)
            rows = rows.assign(
                number=[numbers[it] for it in zip(rows.store, rows.item, strict=True)]
            )
            kept[name] = json.loads(rows.to_json(orient="split", index=False))
        with self.file.writing() as book:
            if (last := entries.notes(book, "list*")) and all(
                each["day"] != day for each in last.values()
            ):
                entries.note(book, "list*", None)
                entries.note(book, "tick*", None)
            entries.note(book, f"list {hour or 0:g}", kept)


class Shops:
    """`phones` is where phones reach this machine, if they may."""

    def __init__(self, opened: str | None, phones: str | None) -> None:
        self.home = Path(os.environ.get("SELLBY_HOME") or Path.home() / "Sellby").expanduser()
        self.phones, self._index, self._open = phones, self.home / "shops.json", dict[str, Shop]()
        self.first = self.add(Path(opened).expanduser().resolve()) if opened else None

    @property
    def folders(self) -> dict[str, Path]:
        """By the key in their address."""
        listed = []
        with suppress(OSError, ValueError, KeyError, TypeError):  # It can be made again.
            listed = list(map(Path, json.loads(self._index.read_bytes())["shops"]))
        found = (*listed, *sorted(each.parent for each in self.home.resolve().glob(f"*/{NAME}")))
        return {_key(each): each for each in found if (each / NAME).exists()}

    def __getitem__(self, key: str) -> Shop:
        if key not in self._open or not self._open[key].file.path.exists():
            self._open[key] = Shop(self.folders[key], key)
        return self._open[key]

    def add(self, folder: Path) -> Shop:
        shop = self._open[_key(folder)] = Shop(folder, _key(folder))
        known = list(dict.fromkeys(map(str, [*self.folders.values(), folder])))
        write_text(self._index, json.dumps({"format_version": 1, "shops": known}, indent=1))
        return shop

    def new(self, name: str) -> Shop:
        if not (name := " ".join(name.split())[:80]):
            raise InputError("Give the shop a name.")
        stem = "".join(it if it.isalnum() else "-" for it in name).strip("-")[:40] or "shop"
        folders = (self.home.resolve() / (stem + f"-{n}" * (n > 1)) for n in range(1, 10_000))
        shop = self.add(next(each for each in folders if not each.exists()))
        shop["name"] = name
        return shop

    def delete(self, shop: Shop) -> None:
        """Other files in its folder stay."""
        if shop.job:
            shop.job.cancelled = True
        for folder in (shop.waiting, shop.scratch):
            shutil.rmtree(folder, ignore_errors=True)
        shop.file.path.unlink()
        with suppress(OSError):
            shop.folder.rmdir()
        del self._open[shop.key]
        self.first = None if self.first is shop else self.first

    def link(self, shop: Shop, renew: bool = False) -> str:
        if renew or not shop["secret"]:
            shop["secret"] = secrets.token_urlsafe(18)
        return f"http://{self.phones}/phone/{shop.key}/{shop['secret']}/count"

    def admits(self, path: str) -> bool:
        """Whether the path is a phone's, with its shop's secret."""
        match path.split("/"):
            case ["", "phone", key, secret, _] if self.phones:
                with suppress(KeyError, InputError):
                    own = self[key]["secret"]
                    return bool(own) and secrets.compare_digest(own.encode(), secret.encode())
        return False


def _key(folder: Path) -> str:
    return hashlib.sha256(os.fsencode(folder)).hexdigest()[:8]


def fill_with_the_sample(shop: Shop) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        date = write_shop(scratch)
        files = {kind: Path(scratch, f"{kind}.csv") for kind in ("sales", "catalogue", "stock")}
        shop.book.add(**files, country="GB", date=date)  # type: ignore[arg-type]
    shop["currency"] = "£"
    shop.choose(as_day(date), None)
    shop.make_list()


def warm_up() -> None:
    """A made-up shop's list, so that the kernels are compiled before a real one is asked for."""
    days = pd.date_range("2025-01-06", periods=63)
    sales = pd.DataFrame({"date": days, "item": "loaf", "units": 5 + days.day % 4, "price": 2.0})
    with suppress(InputError, OSError), tempfile.TemporaryDirectory(prefix="sellby-") as folder:
        book = ShopBook(folder)
        book.add(sales=sales, country="GB", parallel={"workers": 1})
        book.today("2025-03-10")
