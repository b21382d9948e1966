"""Exports that were once misread or led nowhere, and other files of their kinds."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sim
from sim import InputError
from sim.retail.read.dates import as_date
from sim.retail.read.deliveries import read_deliveries
from sim.retail.read.sales import read_sales
from sim.retail.read.stock import read_stock
from sim.retail.settings import Reading

CASES = Path(__file__).parents[1] / "cases"
DAYS = pd.date_range("2025-01-06", periods=42)
PRICES = {"Bun": 1.1, "Rye loaf": 4.2, "Tart": 2.8}


def receipts():
    luck, rows = np.random.default_rng(1), []
    for number in range(210):
        when = DAYS[number // 15] + pd.Timedelta(minutes=487 + 31 * (number % 15))
        for item in luck.permutation(list(PRICES))[: luck.integers(1, 4)]:
            rows.append((when, number, item, luck.integers(1, 4), PRICES[item]))
    return pd.DataFrame(rows, columns=["Date", "Receipt", "Item", "Qty", "Price"])


TILL = receipts()
SOLD = TILL.groupby("Item")["Qty"].sum().to_dict()
PAID = (TILL.Qty * TILL.Price).round(2)
RECEIPTS_TOTAL = PAID.groupby(TILL.Receipt).transform("sum").round(2)
DAILY = pd.DataFrame(
    [
        (day, item, 20 * n + at % 5)
        for at, day in enumerate(DAYS)
        for n, item in enumerate(PRICES, 1)
    ],
    columns=["Date", "Item", "Qty"],
)


def units(sales):
    return sales.lines.groupby("item", observed=True)["units"].sum().to_dict()


def prices(sales):
    by_item = sales.lines.dropna(subset="price").groupby("item", observed=True)["price"]
    return {item: each.item() for item, each in by_item.unique().items()}


def followed(path):
    """The file as read after adding each key that a message offers. Each must get further."""
    keys, said = {"columns": {}, "read": {}}, []
    while True:
        try:
            return read_sales(path, keys["columns"], Reading.parse(keys["read"])), said
        except InputError as error:
            assert str(error) not in said
            said.append(str(error))
        line = re.search(r"^  sellby .*", said[-1], re.M)
        offered = shlex.split(line[0])[3:] if line else re.findall(r"read\.\w+=[\w-]+", said[-1])
        assert offered, said[-1]
        for group, key, value in (re.split("[.=]", each, maxsplit=2) for each in offered):
            keys[group][key] = value


@pytest.mark.parametrize(
    ("name", "sold", "priced"),
    [
        ("basket-total", {"Bun": 145, "Rye loaf": 159, "Tart": 151}, PRICES),
        ("basket-in-one-cell", {"Bun": 269, "Soup": 133}, {"Bun": 2}),
        ("square-voided", {"Soup": 285}, {"Soup": 4}),
        ("korean-cp949", {"단팥빵": 1044, "식빵": 412}, {"단팥빵": 1500, "식빵": 4000}),
        ("japanese-cp932", {"あんパン": 1071, "食パン": 450}, {"あんパン": 150, "食パン": 400}),
    ],
)
def test_cases_read_without_a_hint(name, sold, priced):
    sales = read_sales(CASES / f"{name}.csv")
    assert (units(sales), prices(sales)) == (sold, priced)
    assert sales.account["rows_skipped"] == ({"void": 21} if "void" in name else {})


@pytest.mark.parametrize(
    ("name", "first", "means"),
    [
        ("na-cells", "reel looks like the quantity.*prevision", [120, 200, 80]),
        ("numbered-days", "d_1 to d_56, which are days without dates", [6, 6]),
        ("takings-called-sales", "Is the column Sales units or takings", [3100]),
        ("head-counts-as-products", None, [120, 300]),
    ],
)
def test_following_the_hints_ends_in_the_sales(name, first, means):
    sales, said = followed(CASES / f"{name}.csv")
    assert len(said) == bool(first) and all(re.search(first, each) for each in said)
    found = sales.lines.groupby("item", observed=True)["units"].mean()
    assert found.tolist() == pytest.approx(means, rel=0.06)


def test_negative_days_are_no_units_but_a_few_returns_are(saved):
    with pytest.raises(InputError, match="90 of 168 daily totals are negative"):
        read_sales(CASES / "negative-days.csv")
    returns = DAILY.assign(Qty=np.where(DAILY.index % 20, DAILY.Qty, -1))
    assert read_sales(saved(returns)).lines["units"].sum() == returns.Qty.sum()


@pytest.mark.parametrize(
    "frame",
    [
        TILL.rename(columns={"Price": "Tag"}).assign(Total=RECEIPTS_TOTAL),
        TILL.rename(columns={"Price": "Tag"}).assign(Total=RECEIPTS_TOTAL).sort_values("Item"),
        TILL.assign(Total=RECEIPTS_TOTAL.where(~TILL.Receipt.duplicated())),
        TILL.rename(columns={"Price": "Shelf price", "Receipt": "x"}).assign(
            Date=TILL.Date.dt.date, Amount=RECEIPTS_TOTAL
        ),
        TILL.drop(columns="Receipt")
        .rename(columns={"Price": "Each"})
        .assign(Date=TILL.Date.dt.date, Total=RECEIPTS_TOTAL),
        TILL.rename(columns={"Price": "Shelf price"}).assign(Total=100 * PAID),
        TILL.rename(columns={"Item": "Description"}).assign(Code=TILL.index + 50_000),
        TILL.assign(Discount="19%"),
        TILL.assign(**{"List price": 6 * TILL.Price}),
        TILL.loc[TILL.index.repeat(TILL.Qty)]
        .drop(columns="Qty")
        .rename(columns={"Price": "money"}),
        TILL.drop(columns="Price").assign(money=PAID),
    ],
    ids=lambda _: "",
)
def test_what_no_shop_has_is_read_again_or_doubted(frame, saved):
    sales, _ = followed(saved(frame))
    assert (units(sales), prices(sales)) == (SOLD, PRICES)
    assert not {"marked", "regular_price"} & set(sales.lines)


@pytest.mark.parametrize("header", ["Total", "Price"])
@pytest.mark.parametrize("when", [TILL.Date, TILL.Date.dt.date], ids=["timed", "dated"])
def test_a_receipts_total_alone_gives_no_price(header, when, saved):
    sales = read_sales(saved(TILL[["Item", "Qty"]].assign(Date=when, **{header: RECEIPTS_TOTAL})))
    assert units(sales) == SOLD and "price" not in sales.lines


def test_a_running_total_is_doubted(saved):
    so_far = DAILY.groupby(["Item", DAILY.Date.dt.month])["Qty"].cumsum()
    with pytest.raises(InputError, match="Qty rises nearly every day"):
        read_sales(saved(DAILY.assign(Qty=so_far)))


def test_prices_that_never_repeat_and_items_that_sell_once_are_doubted(saved):
    odd = np.random.default_rng(0).integers(100, 900, len(TILL)) / 100
    with pytest.raises(InputError, match="By the column Price, 9.% of all units were marked down"):
        read_sales(saved(TILL.assign(Price=odd, Item="Bun")))
    lone = TILL.assign(Item="R" + TILL.index.astype(str))
    with pytest.raises(InputError, match=f"{len(TILL)} items in the column Item sold just once"):
        read_sales(saved(lone))
    assert len(units(read_sales(saved(lone.assign(Date=DAYS[0]))))) == len(TILL)


FORMS = ["{n} x {item}", "{n}× {item}", "{item} x{n}", "{item} (x{n})", "bare ones"]
FORMS += ["{n}x{item}", "{n} {item}", "{item} ({n})", "{item}: {n}"]


@settings(max_examples=25)
@given(st.sampled_from(FORMS), st.sampled_from([", ", "; ", " + ", "\n", " | "]))
def test_any_spelling_of_a_basket_gives_its_lines(tmp_path_factory, form, between):
    parts = [
        (f"{n} x " * (n > 1) + item) if form == "bare ones" else form.format(n=n, item=item)
        for n, item in zip(TILL.Qty, TILL.Item, strict=True)
    ]
    frame = TILL.assign(Items=parts, Total=RECEIPTS_TOTAL).groupby("Receipt")
    frame = frame.agg({"Date": "first", "Items": between.join, "Total": "first"})
    frame.to_csv(path := tmp_path_factory.mktemp("basket") / "sales.csv")
    sales = read_sales(path)
    assert (units(sales), prices(sales)) == (SOLD, PRICES)


@pytest.mark.parametrize(
    "spell",
    [
        lambda lines: " / ".join(f"{n} x {item}" for n, item in lines),
        lambda lines: " ".join(f"{n}x {item}" for n, item in lines),
        lambda lines: " & ".join(f"{item} x {n}" for n, item in lines),
        lambda lines: "+".join(f"{item}*{n}" for n, item in lines),
        lambda lines: ", ".join(f"{n} x {item} @ {PRICES[item]}" for n, item in lines),
        lambda lines: str([str(item) for n, item in lines for _ in range(n)]),
    ],
)
def test_a_basket_is_split_whatever_joins_its_lines(spell, saved):
    baskets = [
        (it.Date.iloc[0], spell(list(zip(it.Qty, it.Item, strict=True))), it.Qty.sum())
        for _, it in TILL.groupby("Receipt")
    ]
    assert units(read_sales(saved(pd.DataFrame(baskets, columns=["Date", "Item", "Qty"])))) == SOLD


@pytest.mark.parametrize(
    "names",
    [
        ["6 x Eggs", "12 x Eggs", "Tart"],
        ["Fish", "Chips", "Fish + Chips"],
        ["Milk 6 x 25 cl", "Milk 6 x 50 cl", "Milk 6 x 75 cl"],
    ],
)
def test_a_products_own_name_is_no_basket(names, saved):
    frame = TILL.replace({"Item": dict(zip(PRICES, names, strict=True))})
    assert units(read_sales(saved(frame))) == dict(zip(names, SOLD.values(), strict=True))


@pytest.mark.parametrize(
    "mark", ["{} (Voided)", "VOID {}", "[cancelled] {}", "{} - void", "{} VOID", "{}(取消)"]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_void_in_the_name_is_left_out_or_undoes_its_sale(mark, sign, saved):
    voids = TILL[::7].assign(Item=TILL.Item.map(mark.format), Qty=sign * TILL.Qty)
    lines = [TILL, voids] + [TILL[::7]] * (sign < 0)
    assert units(read_sales(saved(pd.concat(lines)))) == SOLD


@pytest.mark.parametrize(
    ("header", "sold", "void"),
    [("State", "paid", "void"), ("Estado", "Pagado", "Cancelado"), ("Void reason", "", "Slip")],
)
def test_a_column_that_calls_rows_void_is_heeded_under_any_header(header, sold, void, saved):
    lines = pd.concat([TILL.assign(**{header: sold}), TILL[::7].assign(**{header: void})])
    assert units(read_sales(saved(lines))) == SOLD


def test_takings_in_cents_are_doubted_and_weights_are_not(saved):
    sales = DAILY.drop(columns="Qty")
    with pytest.raises(InputError, match="units or takings.*such as 1.1"):
        read_sales(saved(sales.assign(Sales=(DAILY.Qty * DAILY.Item.map(PRICES)).round(2))))
    assert read_sales(saved(sales.assign(Sales=DAILY.Qty / 4))).lines["units"].max() == 16


def test_a_sheets_sum_and_row_numbers_are_no_products(saved):
    sheet = DAILY.assign(Qty=DAILY.Qty + DAILY.index % 11)
    sheet = sheet.pivot(index="Date", columns="Item", values="Qty")
    for more in ({"Together": sheet.sum(axis=1)}, {"Serial": range(len(sheet))}):
        assert units(read_sales(saved(sheet.assign(**more).reset_index()))) == sheet.sum().to_dict()


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S PST",
        "%m/%d/%Y %I:%M %p EST",
        "%d/%m/%Y %H:%M CEST",
        "%Y-%m-%d %H:%M:%S UTC+1",
        "%Y-%m-%dT%H:%M:%S+01:00[Europe/Paris]",
        "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Time)",
    ],
)
def test_a_zones_name_neither_swaps_day_and_month_nor_loses_the_time(form, saved):
    expected = read_sales(saved(TILL)).lines
    found = read_sales(saved(TILL.assign(Date=TILL.Date.dt.strftime(form)))).lines
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("more", [{"Date (UTC)": "date"}, {"Date": "date", "Time zone": "zone"}])
def test_utc_may_be_stated_beside_the_time(more, saved):
    utc = TILL.Date + pd.Timedelta(hours=9)
    cells = {"date": utc.dt.date, "zone": "UTC"}
    frame = TILL.drop(columns="Date").assign(Time=utc.dt.time)
    frame = frame.assign(**{header: cells[kind] for header, kind in more.items()})
    found = read_sales(saved(frame), {}, Reading(timezone="America/Anchorage")).lines
    pd.testing.assert_frame_equal(found, read_sales(saved(TILL)).lines)


def test_whole_money_under_sales_is_not_taken_for_units(saved):
    yen = DAILY.drop(columns="Qty").assign(Sales=150 * DAILY.Qty)
    assert read_sales(saved(yen.assign(Price=150))).lines["units"].sum() == DAILY.Qty.sum()
    for takings in (yen, yen.groupby("Date", as_index=False)["Sales"].sum()):
        with pytest.raises(InputError, match="units or takings"):
            read_sales(saved(takings))
    counts = DAILY.rename(columns={"Qty": "Sales"}).assign(Customers=90, Price=0.5)
    for frame in (counts, counts.drop(columns="Price")):
        assert read_sales(saved(frame)).lines["units"].sum() == DAILY.Qty.sum()


def test_a_sheet_that_also_counts_people_asks_for_its_products(saved):
    sheet = DAILY.pivot(index="Date", columns="Item", values="Qty")
    sales, said = followed(saved(sheet.assign(**{"Staff in": sheet.Bun // 2}).reset_index()))
    assert units(sales) == sheet.sum().to_dict() and "Which columns are products" in said[0]
    assert set(units(read_sales(saved(sheet.reset_index()), {"units": ["Bun", "Tart"]}))) == {
        "Bun",
        "Tart",
    }


@pytest.mark.parametrize("cell", ["NA", "", "#N/A", "#DIV/0!", "?", "k.A.", "-999"])
def test_an_unknown_day_is_not_a_day_without_sales(cell, saved):
    unknown = (DAILY.Item == "Tart") & DAILY.Date.isin(DAYS[-12:-2])
    path = saved(DAILY.assign(Qty=DAILY.Qty.astype(object).mask(unknown, cell)))
    assert read_sales(path).account["rows_skipped"] == {"units are not known": 10}
    if cell == "NA":
        days = sim.forecast(path, days=7).days
        assert days["mean"][days["item"] == "Tart"].mean() == pytest.approx(62, rel=0.1)


def test_a_count_is_refused_as_sales(saved):
    for count in (
        CASES / "expiry-in-days-stock.csv",
        saved("Date,Item,On hand\n2025-03-30,Bun,4\n2025-03-31,Bun,2\n", "a.csv"),
        saved("Date,Item,Use by,Qty\n2025-03-30,Bun,2025-04-02,4\n", "b.csv"),
    ):
        with pytest.raises(InputError, match="looks like a count of stock"):
            read_sales(count)


def test_a_forecasting_librarys_headers_and_hours_out_of_stock(saved):
    frame = DAILY.set_axis(["ds", "unique_id", "y"], axis=1)
    assert "hours_out" not in read_sales(saved(frame)).lines
    hours = np.where(frame.unique_id == "Bun", 2.5, 0)
    lines = read_sales(saved(frame.assign(**{"Out of stock (hours)": hours}))).lines
    found = lines.groupby("item", observed=True)[["hours_out", "stockout", "units"]].max()
    assert found.to_numpy().tolist() == [[2.5, True, 24], [0, False, 44], [0, False, 64]]
    with pytest.raises(InputError, match="is not from 0 to 24 hours"):
        read_sales(saved(frame.assign(gone=60 * hours)), {"hours_out": "gone"})


def test_a_few_noughts_do_not_turn_multipliers_into_percent(saved):
    multipliers = np.resize([1, 1, 1, 0.8], len(DAILY)) * (DAILY.index > 0)
    lines = read_sales(saved(DAILY.assign(discount=multipliers))).lines
    assert (lines["marked"].sum(), lines["share_off"].max()) == (len(DAILY) // 4, 0.2)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["단팥빵", "우유식빵", "김밥"], "cp949"),
        (["牛奶", "面包", "白菜"], "gbk"),
        (["あんパン", "食パン", "牛乳"], "cp932"),
        (["弁当", "寿司", "天丼"], "cp932"),
        (["Ψωμί", "Κουλούρι", "Τυρόπιτα"], "cp1253"),
        (["לחם", "חלה מתוקה", "עוגה"], "cp1255"),
        (["хлеб", "булка", "пирог"], "cp1251"),
        (["батон", "багет", "кекс"], "cp1251"),
    ],
)
def test_eastern_code_pages_under_english_headers(names, encoding, saved):
    frame = DAILY.replace({"Item": dict(zip(PRICES, names, strict=True))})
    assert set(units(read_sales(saved(frame, encoding=encoding)))) == set(names)


def test_a_pack_sold_singly_and_a_day_of_the_week_are_what_they_seem(saved):
    packs = TILL.assign(Item=np.resize(["4 x Cola", "6 x Cola"], len(TILL)), x=1, y=52)
    sales = read_sales(saved(packs[["Date", "Item", "Price", "x", "y"]]), {"price": "none"})
    assert set(units(sales)) == {"4 x Cola", "6 x Cola"} and sales.lines["units"].max() == 1
    parts = {"Day": DAILY.Date.dt.day_of_week + 1, "Month": DAILY.Date.dt.month, "Year": 2025}
    for header in ("When", "Time"):
        dated = read_sales(saved(DAILY.rename(columns={"Date": header}).assign(**parts)))
        assert dated.lines["day"].nunique() == len(DAYS)
    with pytest.raises(InputError, match="column Day: '1' is not a date"):
        read_sales(saved(DAILY.drop(columns="Date").assign(**parts)))


def test_days_without_dates_get_them(saved):
    expected = read_sales(saved(DAILY)).lines
    number, undated = (DAILY.Date - DAYS[0]).dt.days + 1, DAILY.drop(columns="Date")
    for frame in (
        undated.assign(Day=number),
        undated.assign(date=number),
        undated.assign(d="d_" + (number + 99).astype(str)),
        DAILY.assign(n=number).pivot(index="Item", columns="n", values="Qty").reset_index(),
        undated.assign(Year=2025, Month=DAILY.Date.dt.month, Day=DAILY.Date.dt.day),
    ):
        sales, _ = followed(saved(frame))
        assert as_date(sales.lines["day"].min()) == DAYS[0].date()
        pd.testing.assert_frame_equal(sales.lines, expected)


def test_a_count_or_deliveries_whose_item_column_is_empty_is_refused(tmp_path):
    (path := tmp_path / "stock.csv").write_text("Item,Expiry,Units\n,2025-07-08,4\n,2025-07-09,2\n")
    with pytest.raises(InputError, match="the column Item is empty"):
        read_stock(path, 20276, {}, Reading())
    path.write_text("Date,Item,Delivered\n2025-07-08,,4\n")
    with pytest.raises(InputError, match="is empty.*deliveries_columns.item"):
        read_deliveries(path, {}, Reading(), None)
