"""Which column of a sales file holds what. Headers suggest it, and the values must bear it out."""

import shlex

import numpy as np

from sim.model.errors import ColumnsInDoubt, InputError
from sim.retail.read import wide
from sim.retail.read.grid import Grid, Source, listing
from sim.retail.read.headers import IGNORED, SALES, match, plain
from sim.retail.read.line_totals import are_counts
from sim.retail.read.sample import Sampled, agreement, joined, sameness
from sim.retail.read.tables import Table, one_each, table_of
from sim.retail.read.tills import Till, till_of

# Words in a header that point to a role, and words that rule a role out.
_HINTS = {
    "item": r"item|product|produ[kit]|arti[ck]|\bsku|\bplu\b|dish|\bname\b",
    "units": r"qty|quantit|menge|cantidad|\bunits\b|\bsold\b|\bvolume\b",
    "price": r"price|preis|prix|precio|prijs|prezzo",
}
_NOT = {
    "item": r"pay|cash|card|tender|customer|client|staff|employee|server|clerk|user|table|till"
    r"|register|device|terminal|receipt|ticket|order|invoice|trans|currency|zone|channel|dining"
    r"|weather|holiday|season|shift|period|tax|vat|unit|price|cost|count|qty|hour|day|week|month"
    r"|year|note|reason",
    "units": r"void|return|refund|stock|hand|waste|price|cost|\b(id|no|nr|number|code)\b|#|line"
    r"|table|till|register|guest|customer|tax|vat|hour|\bday|week|month|year|temp|^unnamed|^$",
    "price": r"cost|purchase|buy|wholesale|einkauf|achat|compar|point|tax|vat|tip|fee|discount"
    r"|margin|profit|rate|weight|%|temp|\b(id|lat|lon)",
}
_LOOKS_LIKE = {"item": "the items' names", "units": "the quantity sold", "price": "the price"}
# An amount that repeats this often within an item is a price.
_STEADY = 0.4
# A column tells items apart if prices repeat this much more often within its values.
_TELLING = 0.15


def sales_table(source: Source, grid: Grid, priced: bool) -> tuple[Table, Till, InputError | None]:
    """The table, the till that wrote it, and what to raise if nothing worse turns up."""
    if "date" not in source.named:
        grid = wide.by_day(grid) or grid
    till = till_of(grid.headers)
    roles = _Roles(source, grid, till)
    if not source.named.keys() & {"item", "units"} and (
        long := wide.by_product(grid, roles.columns, roles.at)
    ):
        grid, roles = long, _Roles(source, long, till)
    doubt = roles.settle(priced)
    form = grid.form + f", a {till.name} export" * bool(till.name)
    table = table_of(source, grid._replace(form=form), roles.at)
    till.fill_orders(table)
    table.notes += roles.notes()
    return table, till, doubt


class _Roles:
    def __init__(self, source: Source, grid: Grid, till: Till) -> None:
        self.source, self.headers = source, grid.headers
        self.columns = [Sampled(each) for each in grid.sample()]
        claimed = set(map(plain, source.named.values())) - {IGNORED}
        own = {r: h for r, h in till.named(self.headers).items() if plain(h) not in claimed}
        self.named = own | source.named
        if "name" in own and own["name"] == self.named["item"]:
            self.named["name"] = IGNORED
        self.guesses: dict[str, str] = {}
        self.reasons: list[str] = []
        self.at = self._by_header(self.named)

    def __getitem__(self, role: str) -> Sampled | None:
        return self.columns[self.at[role]] if role in self.at else None

    def _by_header(self, named: dict[str, str], barred: int | None = None) -> dict[str, int]:
        found = match(self.headers, SALES, named, lambda r, at: at != barred and self._fits(r, at))
        stamped = "time" in found and self.columns[found["time"][0]].is_date
        if not (stamped or "date" in found or "date" in named):
            dated = [at for at, c in enumerate(self.columns) if c.is_date and not c.is_number]
            found |= {"date": dated} if dated else {}
        # With no better column, an unreadable one keeps its role, so that its cell is named.
        taken = {at for claims in found.values() for at in claims}
        for role, claims in match(self.headers, SALES, named).items():
            if role in ("date", "units", "price") and not taken & set(claims):
                found.setdefault(role, claims)
        return one_each(self.source, self.headers, found)

    def _fits(self, role: str, at: int) -> bool:
        column = self.columns[at]
        if role == "date":
            return column.is_date
        if role == "time":  # Day parts may be words, or numbered.
            stamps = (c.distinct > 50 and c.mostly(r"\d:\d\d") for c in self.columns)
            return column.is_clock and not (column.distinct <= 5 and any(stamps))
        if role == "units":
            return column.is_number and not column.is_money
        if role in ("price", "revenue", "regular_price"):
            return column.is_number or not column.rows
        if role in ("item", "name"):
            return bool(column.rows or (column.column.matches("^nan?$")).any())
        return True

    def settle(self, priced: bool) -> InputError | None:
        """Take what the values prove. What they only suggest is returned as an error."""
        if not self.at.keys() & {"date", "time"} or not self._when.rows:
            return None
        self._pass_over_line_numbers()
        self._prove_by_total()
        self._find_units()
        self._find_item()
        if not priced:
            self._find_price()
        self._check_total()
        if "units" not in self.at and "units" not in self.guesses and (refusal := self._no_units()):
            return refusal
        if not self.guesses:
            return None
        path, named = self.source.path, self.source.named
        line = ["calibrate", f"sales={path}", *(f"columns.{k}={v}" for k, v in named.items())]
        return ColumnsInDoubt(f"{path.name}: {' '.join(self.reasons)}", self.guesses, line)

    def _lacks(self, role: str) -> bool:
        return role not in self.at and role not in self.named

    def _unused(self, role: str) -> list[Sampled]:
        """The columns without a role whose headers do not rule this one out."""
        used = [self.headers[at] for at in self.at.values()] + list(self.guesses.values())
        return [c for c in self.columns if c.header not in used and not c.says(_NOT[role])]

    def _offer(self, role: str, candidates: list[Sampled]) -> None:
        """Take the one candidate whose header agrees with its values, else ask about the first."""
        hinted = [each for each in candidates if each.says(_HINTS[role])]
        if len(hinted) == 1 and (role != "item" or hinted[0] is candidates[0]):
            self.at[role] = self.columns.index(hinted[0])
        elif candidates:
            header = (hinted if hinted and role != "item" else candidates)[0].header
            self._ask(role, header, f"The column {header} looks like {_LOOKS_LIKE[role]}.")

    def _ask(self, role: str, header: str, reason: str) -> None:
        self.guesses[role] = header
        self.reasons.append(reason)

    @property
    def _prices(self) -> np.ndarray | None:
        price, total, units = self["price"], self["revenue"], self["units"]
        if price or not total:
            return price.numbers if price else None
        return _over(total, units) if units else total.numbers

    @property
    def _when(self) -> Sampled:
        return self.columns[self.at.get("time", self.at.get("date", 0))]

    @property
    def _timed(self) -> bool:
        """Whether rows are timed to the minute, as single sales are."""
        when = self._when
        minutes = when.mostly(r"\d[:h](0[1-9]|[1-5]\d)") and when.distinct > 1
        return minutes or ("time" in self.at and when.distinct > 24)

    @property
    def _item(self) -> Sampled | None:
        guessed = (each for each in self.columns if each.header == self.guesses.get("item"))
        return self["item"] or next(guessed, None)

    def _are_totals(self, item: Sampled | None) -> bool:
        """Whether there is one row for each day or hour, store and value of `item`."""
        slots = joined(self["date"], self._when, self["store"], item)[self._when.filled]
        return not self._timed and len(np.unique(slots)) > 0.98 * len(slots)

    def _repeats(self, column: Sampled, daily: bool = False) -> bool:
        """Whether an item's amount is often what it was on the row, or the day, before."""
        item = self._item
        rows = np.arange(len(column.codes))
        if daily:
            rows = np.sort(
                np.unique(joined(self["date"] or self._when, item), return_index=True)[1]
            )
        return sameness(column.numbers[rows], item.codes[rows] if item else 0 * rows) > _STEADY

    def _pass_over_line_numbers(self) -> None:
        """Receipts number their lines 1, 2, 3 under a header such as Item."""
        item = self["item"]
        if not item or "item" in self.named or item.distinct < 2 or not item.is_whole:
            return
        if np.nanmax(item.numbers) > 9999:
            return
        others = self._by_header(self.named, barred=self.at["item"])
        rival = self.columns[others["item"]] if "item" in others else None
        rivals = [rival.codes] if rival and rival.distinct > 1 else []
        first = np.nanmin(item.numbers)
        rises = np.diff(item.numbers) == max(first, 1)
        counts_up = rises.mean() > 0.05 and np.mean(rises | (item.numbers[1:] == first)) > 0.9
        signs = rivals + ([] if self._prices is None or not self._timed else [self._prices])
        if signs and all(sameness(each, item.codes) < 0.75 for each in signs):
            told = self._prices is not None and any(
                sameness(self._prices, r) > 0.75 for r in rivals
            )
            if counts_up or told:
                self.at = others

    def _prove_by_total(self) -> None:
        """A column that makes the total with the price is the quantity, and the other way round."""
        for role, other in (("units", self["price"]), ("price", self["units"])):
            total = self["revenue"]
            if not (total and other) or role in self.named or total.is_whole and role == "price":
                continue
            chosen = self[role]
            if chosen and agreement(chosen.numbers * other.numbers, total.numbers) > 0.2:
                continue
            for each in self._unused(role):
                proves = each.is_number and each.distinct > 1 and other.distinct > 1
                if proves and agreement(each.numbers * other.numbers, total.numbers) > 0.7:
                    self.at[role] = self.columns.index(each)
                    break

    def _find_units(self) -> None:
        units, price = self["units"], self["price"]
        money = units and units.has_cents and units.says("^(daily )?sales$")
        guessed = money and "units" not in self.named
        if units and guessed and (not price or are_counts(_over(units, price))):
            self.at.setdefault("revenue", self.at.pop("units"))
        total = self["revenue"]
        if not self._lacks("units") or price and total and are_counts(_over(total, price)):
            return
        totals = self._are_totals(self["item"])
        likely = [
            each
            for each in self._unused("units")
            if each.is_number
            and not each.is_money
            and (
                each.says(_HINTS["units"])
                or (each.is_whole and _mostly_ones(each))
                or (totals and not each.has_cents and not each.says(wide.NOT_SALES))
            )
        ]
        vague = total and total.is_whole and total.says("^(amount|value|total)$")
        if total and vague and not likely and (totals or _mostly_ones(total)):
            reason = f"The column {total.header} may be the quantity sold, rather than money."
            self._ask("units", total.header, reason)
        self._offer("units", likely)

    def _find_item(self) -> None:
        if not self._lacks("item") or self._are_totals(None):
            return
        prices, scores = self._prices, {}
        for each in (each for each in self._unused("item") if each.is_label):
            gain = 0.0 if prices is None else sameness(prices, each.codes) - sameness(prices)
            gain += self._are_totals(each)
            wordy = not each.is_number and each.distinct > 2
            if gain > _TELLING and not each.has_cents or wordy or each.says(_HINTS["item"]):
                scores[each] = round(gain, 1), each.says(_HINTS["item"]), each.distinct
        self._offer("item", sorted(scores, key=scores.__getitem__, reverse=True))

    def _find_price(self) -> None:
        if not self._lacks("price") or self.at.keys() & {"revenue", "regular_price"}:
            return
        likely = [
            each
            for each in self._unused("price")
            if each.is_number
            and (
                each.says(_HINTS["price"])
                or each.is_money
                or (each.is_priced and self._repeats(each, daily=True))
            )
        ]
        self._offer("price", likely)

    def _check_total(self) -> None:
        """Tax, discounts and totals for a whole receipt explain some gaps, but not this."""
        price, units, total = self["price"], self["units"], self["revenue"]
        if not (price and units and total) or self.named.keys() & {"price", "revenue"}:
            return
        ratios = _over(total, price) / np.where(units.numbers > 0, units.numbers, np.nan)
        if not np.isfinite(ratios).any() or agreement(price.numbers, total.numbers) > 0.8:
            return
        low, high = np.nanquantile(ratios, [0.1, 0.9])
        if high < 0.5 or low > 50:
            self._ask(
                "price",
                IGNORED,
                f"{price.header} times {units.header} does not make {total.header}, so the price "
                f"may have to come from {total.header} alone. (To keep {price.header}, say "
                "columns.revenue=none instead.)",
            )

    def _no_units(self) -> InputError | None:
        """Each row can be one unit only if rows are single sales."""
        name, price, total = self.source.path.name, self["price"], self["revenue"]
        if price and total and are_counts(_over(total, price)):
            return None
        totals = self._are_totals(self._item)
        ask = (
            f"Its columns are: {listing(self.headers)}. Name the quantity with columns.units=NAME."
        )
        if (
            total
            and not price
            and "units" not in self.named
            and (totals or not self._repeats(total))
        ):
            return InputError(
                f"{name} has takings ({total.header}) but no units. Sellby orders units, so "
                f"export the sales by item, with quantities. {ask}"
            )
        if totals and "item" not in self.guesses:
            return InputError(f"{name} has no quantity column that Sellby recognises. {ask}")
        return None

    def notes(self) -> list[str]:
        """A column that was left unused, though an item's price depends on it."""
        item, prices = self["item"], self._prices
        if not item or prices is None or not self._lacks("variant"):
            return []
        within = sameness(prices, item.codes)
        return [
            f"An item's price depends on the column {each.header}, which is not used. If it tells "
            f"products apart, say {shlex.quote(f'columns.variant={each.header}')}."
            for each in (self._unused("item") if within < 1 - _TELLING else [])
            if each.is_label
            and not each.is_number
            and sameness(prices, joined(item, each)) > within + _TELLING
        ][:1]


def _over(total: Sampled, price: Sampled) -> np.ndarray:
    return total.numbers / np.where(price.numbers > 0, price.numbers, np.nan)


def _mostly_ones(column: Sampled) -> bool:
    """As a till's quantities are: most customers take one, and some take more."""
    counts = column.numbers[column.filled]
    return bool(np.mean(counts == 1) > 0.5 and (counts > 1).any() and (counts > 0).mean() > 0.9)
