"""Which column of a sales file holds what. Headers suggest it, and the values must bear it out."""

import shlex

import numpy as np

from sim.model.errors import InputError
from sim.retail.read import baskets, day_numbers, lookalikes, wide
from sim.retail.read.amounts import VOIDS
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
    r"|table|till|register|guest|customer|tax|vat|hour|\bday|week|month|year|temp|^unnamed|^$"
    r"|money",
    "price": r"cost|purchase|buy|wholesale|einkauf|achat|compar|point|tax|vat|tip|fee|discount"
    r"|margin|profit|rate|weight|%|temp|\b(id|lat|lon)",
}
_VAGUE = r"^((daily|hourly) )?(sales?( amount)?|sold)$"
_LOOKS_LIKE = {"item": "the items' names", "units": "the quantity sold", "price": "the price"}
# An amount that repeats this often within an item is a price.
_STEADY = 0.4
# A column tells items apart if prices repeat this much more often within its values.
_TELLING = 0.15
_FEW_STATES = 12


def sales_table(source: Source, grid: Grid, priced: bool) -> tuple[Table, Till, InputError | None]:
    """The table, the till that wrote it, and what to raise if nothing worse turns up."""
    grid = day_numbers.with_dates(source, grid)
    if "date" not in source.named:
        grid = wide.by_day(grid) or grid
    if listed := wide.listed_products(source, grid):
        source = source._replace(named={k: v for k, v in source.named.items() if k != "units"})
    till = till_of(grid.headers)
    roles = _Roles(source, grid, till)
    if long := wide.by_product(source, grid, roles.columns, roles.at, listed):
        grid, roles = long, _Roles(source, long, till)
    elif not (till.name or "units" in source.named) and (
        long := baskets.by_line(grid, roles.columns, roles.at)
    ):
        source = source._replace(named={k: v for k, v in source.named.items() if k != "item"})
        grid, roles = long, _Roles(source, long, till)
    doubt = roles.settle(priced)
    form = grid.form + f", a {till.name} export" * bool(till.name)
    table = table_of(source, grid._replace(form=form), roles.at)
    till.fill_orders(table)
    table.notes += roles.remarks + roles.notes()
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
        self.remarks: list[str] = []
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
            spare = stamped if role == "date" else self.columns[claims[0]].says("^y$")
            if role in ("date", "units", "price") and not (spare or taken & set(claims)):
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
            placed = column.says("^y$") and any(each.says("^x$") for each in self.columns)
            return column.is_number and not column.is_money and not placed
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
        self._pass_over_serial_numbers()
        self._find_voids()
        self._pass_over_receipt_totals()
        self._prove_by_total()
        self._find_units()
        if "units" not in self.named and "units" not in self.guesses:
            lookalikes.refuse_count(self.source, self.columns, self.at)
        self._find_item()
        if "item" in self.guesses and "units" not in self.guesses:
            self._find_units()
        self._pass_over_receipt_totals()
        self._doubt_takings()
        self._find_price(priced)
        self._check_total()
        if "units" not in self.at and "units" not in self.guesses and (refusal := self._no_units()):
            return refusal
        if not self.guesses:
            return None
        return self.source.doubt(" ".join(self.reasons), self.guesses)

    def _lacks(self, role: str) -> bool:
        return role not in self.at and role not in self.named

    def _unused(self, role: str) -> list[Sampled]:
        """The columns without a role whose headers do not rule this one out."""
        used = [self.headers[at] for at in self.at.values()] + list(self.guesses.values())
        return [c for c in self.columns if c.header not in used and not c.says(_NOT[role])]

    def _offer(self, role: str, candidates: list[Sampled]) -> None:
        """Take the one candidate whose header agrees with its values, else ask about the first."""
        candidates = sorted(candidates, key=lambda each: each.says(wide.PLANS))
        hinted = [it for it in candidates if it.says(_HINTS[role]) and not it.says(wide.PLANS)]
        if len(hinted) == 1 and (role != "item" or hinted[0] is candidates[0]):
            self.at[role] = self.columns.index(hinted[0])
        elif candidates:
            header = (hinted if hinted and role != "item" else candidates)[0].header
            others = listing([each.header for each in candidates if each.header != header], 5)
            rivals = f", though so might {others}" * bool(others)
            self._ask(role, header, f"The column {header} looks like {_LOOKS_LIKE[role]}{rivals}.")

    def _ask(self, role: str, header: str, reason: str) -> None:
        self.guesses[role] = header
        self.reasons.append(reason)

    @property
    def _prices(self) -> np.ndarray | None:
        price = self["price"]
        return price.numbers if price else self._paid if self["revenue"] else None

    @property
    def _paid(self) -> np.ndarray:
        """For each unit, by the total, which must be there."""
        total, units = self.columns[self.at["revenue"]], self["units"]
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

    def _find_voids(self) -> None:
        """Whatever its header, a column that calls some rows void says which were sales."""
        for at, each in enumerate(self.columns):
            spare = at not in self.at.values() and each.distinct <= _FEW_STATES
            if spare and each.column.matches(VOIDS).any():
                role = "type" if each.column.matches("^sales?$").any() else "status"
                self.at |= {role: at} if self._lacks(role) else {}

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
        if lookalikes.are_line_numbers(item, rivals, self._prices, self._timed):
            self.at = others

    def _pass_over_serial_numbers(self) -> None:
        """A code that differs on nearly every row, day after day, is the row's and no item's."""
        item, days = self["item"], self["date"] or self._when
        if not item or "item" in self.named or item.distinct < max(50, 0.8 * item.rows):
            return
        others = self._by_header(self.named, barred=self.at["item"])
        labels = [self.columns[others["item"]]] if "item" in others else self._unused("item")
        if days.distinct > 2 and any(each.is_label and not each.is_number for each in labels):
            self.at = others

    def _pass_over_receipt_totals(self) -> None:
        if not (item := self._item):
            return
        receipts = [each for each in self.columns if each.says(lookalikes.RECEIPT)]
        stamps = [self._when] * self._timed + [it for it in receipts if it.distinct > it.rows / 20]
        slots = joined(self["date"] or self._when, self["store"], *stamps)
        for role in ("revenue", "price"):
            if not (money := self[role]) or role in self.named:
                continue
            paid = _over(money, units) if (units := self["units"]) else money.numbers
            steady = max(sameness(paid, item.codes), sameness(money.numbers, item.codes))
            # Many items may have one price. Without stamps, only the rows' order shows a receipt.
            if steady > (0.9 if stamps and role == "revenue" else _STEADY):
                continue
            if lookalikes.is_receipts_total(money, item, slots, bool(stamps)):
                self._pass_over(role, "is a whole receipt's total")

    def _pass_over(self, role: str, because: str) -> None:
        header = self.headers[self.at.pop(role)]
        self.columns = [it if it.header != header else it.emptied() for it in self.columns]
        self.remarks.append(f"The column {header} {because}, so it is not used.")

    def _doubt_takings(self) -> None:
        units = self["units"]
        if not units or "units" in self.named or self.at.keys() & {"price", "revenue"}:
            return
        if units.says(_VAGUE) and (
            sign := lookalikes.sign_of_money(units, self._item, self.columns)
        ):
            self._ask(
                "units",
                units.header,
                f"Is the column {units.header} units or takings? {sign} Sellby orders units, so "
                "for takings, export the sales by item, with quantities. Or it may be units.",
            )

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
        guessed = units and units.says("^(daily )?sales$") and "units" not in self.named
        # Any whole number is a whole multiple of a price such as 0.50.
        telling = units and (units.has_cents or (price and np.mean(price.numbers > 1) > 0.5))
        if units and guessed and telling and (not price or are_counts(_over(units, price))):
            self.at.setdefault("revenue", self.at.pop("units"))
        total = self["revenue"]
        if not self._lacks("units") or price and total and are_counts(_over(total, price)):
            return
        totals = self._are_totals(self._item)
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

    def _find_price(self, priced: bool) -> None:
        if not self._lacks("price") or "regular_price" in self.at:
            return
        if "revenue" in self.at:
            return self._weigh_unused_price()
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
        money = [it for it in self._unused("price") if it.is_number and it.says("^money$")]
        if self._item and money and all(each in money for each in likely):
            self.at["price"] = self.columns.index(money[0])
        elif not priced:
            self._offer("price", likely)

    def _weigh_unused_price(self) -> None:
        """The price is about to come from the total, though another column may hold it."""
        item, paid, total = self._item, self._paid, self.headers[self.at["revenue"]]
        if not item or "revenue" in self.named:
            return
        for each in self._unused("price"):
            if not (each.is_number and (each.says(_HINTS["price"]) or each.is_priced)):
                continue
            if sameness(each.numbers, item.codes) < 0.75 or agreement(each.numbers, paid) > 0.2:
                continue
            ratios = paid / np.where(each.numbers > 0, each.numbers, np.nan)
            taxed = (np.abs(np.log(ratios[ratios > 0])) < np.log(1.3)).mean() > 0.5
            if not taxed and sameness(paid, item.codes) < 0.5:
                self._pass_over("revenue", "gives no item a steady price")
                return self._offer("price", [each])
            if not taxed and each.says(_HINTS["price"]):
                reason = f"{total} does not agree with {each.header}, which looks like the price."
                return self._ask("price", each.header, reason)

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
