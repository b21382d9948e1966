"""A book's items as `Known`, learning only from what is new since the last morning."""

import json
import sqlite3
import zlib
from collections import UserDict
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from sim.model.errors import InputError
from sim.retail.advise.facts import facts_from
from sim.retail.advise.morning import Known
from sim.retail.book.counts import moves_of
from sim.retail.book.file import BookFile
from sim.retail.book.lines import Lines, between
from sim.retail.book.log import Move
from sim.retail.book.records import Counted, Logs, Records, counts_of, drivers_of, lines_of, split
from sim.retail.learn import correction
from sim.retail.learn.fit.history import items_before
from sim.retail.learn.forecast.demand import Demand, days_of, habits_from, table_from
from sim.retail.learn.forecast.forest import NO_FOREST
from sim.retail.learn.forecast.refining import Lesson
from sim.retail.learn.item import Learnt, for_the_fit, try_learning
from sim.retail.learn.shoppers.belief import Belief, Shoppers
from sim.retail.read.dates import weekday
from sim.retail.read.labels import Label, Roster
from sim.runtime.workers import Parallel, each_item

# Raise it whenever the same records would teach something else. Books then learn afresh.
METHOD = 3


class Stocked(NamedTuple):
    """An item of the book. It has no `known` if nothing can be learnt of it."""

    number: int
    label: Label
    known: Known | None
    fault: str = ""
    notes: list[str] = []  # On its count.


class _Wanted(NamedTuple):
    label: Label
    given: dict[str, Any]
    fault: str
    cut: int  # Its fit sees the days before this one: that of the first list after its first sale.

    @property
    def fit(self) -> str:
        return json.dumps([METHOD, self.cut, for_the_fit(self.given)])


class _Store(NamedTuple):
    """By item. `kept` has what was learnt, or why nothing was, and the day before which."""

    fits: dict[int, str]
    kept: dict[int, tuple[int, Learnt | str]]
    fitted: set[int]  # This morning.
    lines: Lines  # The latest, of all its items.


class Lessons(UserDict):
    """The forecaster's lessons and the beliefs about shoppers, as text, by what they rest on."""

    def __init__(self, stored: dict[str, str]) -> None:
        super().__init__()
        self.data, self.used = stored, set[str]()

    def __setitem__(self, key: str, learnt: Lesson | Belief) -> None:
        self.data[key] = json.dumps(
            [METHOD, isinstance(learnt, Belief), *learnt], default=np.ndarray.tolist
        )
        self.used.add(key)

    def __getitem__(self, key: str) -> Lesson | Belief:
        _, is_belief, first, *rest = json.loads(self.data[key])
        self.used.add(key)
        if is_belief:
            shoppers = Shoppers(*first)
            return Belief(
                shoppers._replace(quality=tuple(shoppers.quality)), tuple(rest[0]), *rest[1:]
            )
        trees = np.reshape(rest[1], (-1, *NO_FOREST.shape[1:]))
        return Lesson(np.array(first), np.array(rest[0]), trees, rest[2])


class Learning:
    """The book on the morning of `today`. Nothing is written until `keep`."""

    def __init__(self, file: BookFile, today: int, parallel: Parallel) -> None:
        self.file, self.today, self.parallel = file, today, parallel
        with file.reading() as book:
            self.records, self.logs = Records(book), Logs(book, today)
            self.counts, self.drivers = counts_of(book, today), drivers_of(book)
            query = "SELECT key, content FROM lessons WHERE content LIKE ?"
            self.lessons: Any = Lessons(dict(book.execute(query, (f"[{METHOD},%",))))
        self._learnt: list[tuple] = []
        self._counted: dict[int, tuple[Counted, list[Move]]] = {}

    def items(self, hour: float | None, binds_counts: bool = True) -> list[Stocked]:
        """Those that have sold before today and are not excluded, just before the list of `hour`.
        Counts without a date are taken to be of that moment, if it `binds_counts`."""
        counts: dict[int, list[Counted]] = {}
        for each in self.counts:
            if each.day is not None or binds_counts:
                moment = {"day": self.today, "hour": hour} if each.day is None else {}
                counts.setdefault(each.item, []).append(each._replace(**moment))  # type: ignore[arg-type]
        stores = groupby(self.records.items.items(), lambda it: it[1].label.store)
        entered = {store: dict(items) for store, items in stores}
        wanted = {store: self._wanted(items) for store, items in entered.items()}
        unsold = {
            store: sorted(entered[store].keys() - own.keys()) for store, own in wanted.items()
        }
        learnt, sold_today = self._learn(wanted)
        found = []
        for store, own in wanted.items():
            sound = {at: it for at in own if isinstance(it := learnt[at], Learnt)}
            demands = [
                it.demand._replace(label=own[at].label, like=own[at].given.get("like", ""))
                for at, it in sound.items()
            ]
            end = max((int(each.days[-1]) + 1 for each in demands), default=self.today)
            hours = correction.recent_hours(demands) if demands else []
            opened = (
                correction.on_open_days(demands, correction.open_days(demands)) if demands else []
            )
            known = dict(zip(sound, opened, strict=True))
            for at, new, other, demand in self._newcomers(unsold[store], known):
                own[at], sound[at], known[at] = new, sound[other], demand
            for at, (label, given, fault, _) in own.items():
                if at not in sound:
                    found.append(Stocked(at, label, None, str(learnt[at])))
                    continue
                item = Stocked(
                    at,
                    label,
                    Known(known[at], None, end, sold_today=sold_today.get(at, np.nan)),
                    fault,
                )
                found.append(
                    item
                    if fault
                    else self._with_log(item, sound[at], given, hours, counts.get(at, []), hour)
                )
        return found

    def _wanted(self, items: dict) -> dict[int, _Wanted]:
        days, found = np.append(self.logs.list_days(items), self.today), {}
        for at, (label, first_sale) in items.items():
            label, given, fault = self.records.stated_of(label)
            if first_sale is not None and first_sale < self.today and not given.get("exclude"):
                found[at] = _Wanted(label, given, fault, int(days[days > first_sale][0]))
        return found

    def _newcomers(self, unsold: list[int], known: dict[int, Demand]) -> Iterator[tuple]:
        """Each one's number and facts, the item that it is like, and its open days since it was
        first listed, so that one that never sells is dropped as any other would be."""
        numbers = {each.label: at for at, each in known.items()}
        for at in unsold:
            label, given, fault = self.records.stated_of(self.records.items[at].label)
            like = "" if given.get("exclude") else given.get("like", "")
            if other := like and Roster(numbers).find(label._replace(item=like, name=like)):
                model = known[numbers[other]]
                since = model.between(self.logs.list_days([at]).min(initial=self.today))
                demand = Demand(label, days_of(since.days), model.portion, like=like)
                yield at, _Wanted(label, given, fault, self.today), numbers[other], demand

    def _learn(self, wanted: dict[str, dict[int, _Wanted]]) -> tuple[dict, dict[int, float]]:
        kept: dict[int, tuple[int, Any]] = {}
        with self.file.reading() as book:
            every = {at: it for own in wanted.values() for at, it in own.items()}
            for at, fit, stop, content, days in book.execute("SELECT * FROM learnt"):
                if at in every and fit == every[at].fit and stop >= every[at].cut:
                    kept[at] = stop, (content, days)  # A chain's are unpacked a store at a time.
        unfitted = [at for at in every if at not in kept]
        fitted = set(unfitted)
        unfitted.sort(key=lambda at: (every[at].label.store, every[at].cut))
        fits = each_item(
            try_learning,
            self._tasks(unfitted, every),
            len(unfitted),
            self.parallel,
            "Reading each item's past",
        )
        kept |= {at: (every[at].cut, it) for it, at in zip(fits, unfitted, strict=True)}

        def store_of(name: str) -> _Store:
            own = {at: kept.pop(at) for at in wanted[name]}
            since = min([self.today, *(stop for stop, _ in own.values())]) - correction.PRICE_DAYS
            with self.file.reading() as book:
                lines = lines_of(book, name, since)
                for at in own.keys() - fitted:
                    own[at] = own[at][0], _learnt_from(every[at].label, *own[at][1])
            return _Store({at: every[at].fit for at in own}, own, fitted & set(own), lines)

        work, stores = partial(_brought_up_to_date, self.today), map(store_of, wanted)
        found, sold_today = dict[int, Learnt | str](), dict[int, float]()
        done = each_item(work, stores, len(wanted), self.parallel, "Reading the new sales")
        for learnt, sold, rows in done:
            found |= learnt
            sold_today |= sold
            self._learnt += rows
        return found, sold_today

    def _tasks(self, unfitted: list[int], wanted: dict[int, _Wanted]) -> Iterator[tuple]:
        single_days = bool(self.records.settings.get("read", {}).get("period"))
        for store, own in groupby(unfitted, lambda at: wanted[at].label.store):
            with self.file.reading() as book:
                lines = {
                    wanted[at].label: it
                    for at, it in split(lines_of(book, store)).items()
                    if at in wanted
                }
            for cut, items in groupby(own, lambda at: wanted[at].cut):
                before = items_before(lines, cut, single_days)
                yield from ((before.get(wanted[at].label), wanted[at].given) for at in items)

    def _with_log(
        self,
        item: Stocked,
        learnt: Learnt,
        given: dict,
        hours: list,
        counts: list[Counted],
        asked: float | None,
    ) -> Stocked:
        assert item.known
        try:
            facts = facts_from(learnt, given)._replace(hours=hours)
        except InputError as error:
            return item._replace(fault=str(error))
        now = (self.today, facts.hour(weekday(self.today), asked))
        counted = {}
        notes = list[str]()
        fault = ""
        for each in counts:
            day = each.day or self.today
            moment = day, facts.hour(weekday(day), each.hour)
            moves, said = moves_of(each.stock, facts.counting, *moment)
            counted[each.addition] = [] if each.stock.fault else moves
            self._counted[each.number] = each, counted[each.addition]
            notes, fault = (said, each.stock.fault) if moment == now else (notes, fault)
        known = item.known._replace(
            facts=None if fault else facts, log=self.logs.of(item.number, now, counted)
        )
        return item._replace(known=known, fault=fault, notes=notes)

    def keep(self, book: sqlite3.Connection) -> None:
        """The caller has made sure that the book's sales are still those that were read."""
        book.executemany("INSERT OR REPLACE INTO learnt VALUES (?, ?, ?, ?, ?)", self._learnt)
        book.execute("DELETE FROM lessons")
        book.executemany(
            "INSERT INTO lessons VALUES (?, ?)",
            [(it, self.lessons.data[it]) for it in sorted(self.lessons.used)],
        )
        for each, moves in self._counted.values():
            dated = "UPDATE counts SET day = ?, hour = ?, is_moved = 1 WHERE id = ?"
            if book.execute(dated, (each.day, each.hour, each.number)).rowcount:  # Not undone.
                whose = each.addition, each.item
                book.execute(
                    "DELETE FROM moves WHERE addition = ? AND item = ? AND kind BETWEEN 1 AND 4",
                    whose,
                )
                book.executemany(
                    "INSERT INTO moves VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                    [(*whose, *it) for it in moves],
                )
        # A count of an item that got no advice must not wait for a later day's list.
        waiting = [(self.today, each.number) for each in self.counts if each.day is None]
        book.executemany("UPDATE counts SET day = ? WHERE id = ? AND day IS NULL", waiting)


def _brought_up_to_date(today: int, store: _Store) -> tuple[dict, dict, list]:
    """What is learnt of each item, what it has sold today so far, and new rows for `learnt`."""
    lines = split(store.lines)
    so_far = {at: between(own, today, today + 1)["units"] for at, own in lines.items()}
    sold_today = {at: so_far[at].sum() if at in so_far else 0.0 for at in store.kept}
    found, rows = {}, []
    for at, (stop, learnt) in store.kept.items():
        if isinstance(learnt, Learnt):
            demand = learnt.demand.between(-np.inf, min(stop, today))
            if at in lines and len(between(lines[at], stop, today)["day"]):
                recent = between(lines[at], stop - correction.PRICE_DAYS, today)
                demand = correction.extended(demand, recent, stop)
            learnt = learnt._replace(demand=demand)
            if stop < today or at in store.fitted:
                rows.append((at, store.fits[at], today, *_stored(learnt)))
        found[at] = learnt
    return found, sold_today if any(map(len, so_far.values())) else {}, rows


def _stored(learnt: Learnt) -> tuple[str, bytes]:
    demand = learnt.demand
    habits = demand.habits and demand.habits._asdict()
    content = json.dumps([demand.portion, habits, *learnt[1:]])
    return content, zlib.compress(demand.table.tobytes(), 1)


def _learnt_from(label: Label, content: str, days: bytes) -> Learnt:
    portion, habits, *rest = json.loads(content)
    table = table_from(zlib.decompress(days))
    return Learnt(Demand(label, table, portion, habits_from(habits)), *rest)
