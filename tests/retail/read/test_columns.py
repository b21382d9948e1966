"""Columns are chosen by their values as well as their headers. All files here are synthetic."""

import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sim import InputError
from sim.retail.learn.fit.history import facts, history_of, items_of
from sim.retail.read.catalogue import read_catalogue
from sim.retail.read.numerals import number
from sim.retail.read.sales import read_sales
from sim.retail.settings import Only, Reading

PRICES = {"Bun": 1.2, "Pie": 3.5, "Tart": 6.0}


def receipts():
    random, rows = np.random.default_rng(0), []
    for order in range(200):
        when = pd.Timestamp("2025-03-13") + pd.Timedelta(days=order // 10, hours=8 + order % 10)
        when += pd.Timedelta(minutes=int(random.integers(60)))
        for line, item in enumerate(random.permutation(list(PRICES))[: random.integers(1, 4)], 1):
            rows.append((order, line, when, item, random.choice([1, 1, 1, 2, 3]), PRICES[item]))
    return pd.DataFrame(rows, columns=["order", "line", "when", "item", "qty", "price"])


L = receipts()
DATE, TIME = L.when.dt.strftime("%Y-%m-%d"), L.when.dt.strftime("%H:%M")
GROSS = (L.qty * L.price).round(2)
SHARE = 0.5 * (L.when.dt.hour == 17)
OFF = (GROSS * SHARE).round(2)
NET, FIRST = GROSS - OFF, L.line == 1
ORDER_TOTAL = NET.groupby(L.order).transform("sum").round(2).where(FIRST)
PLAIN = {"Date": DATE, "Time": TIME, "Item": L["item"], "Qty": L.qty, "Price": L.price}


def described(path, columns=None):
    """Units, price and share marked down, by item."""
    found = {}
    for item in items_of(read_sales(path, columns), Only())[1]:
        row = facts(item, history_of(item))
        found[item.item] = pytest.approx(
            [row["units"], row["regular_price"], row["markdown_share"]]
        )
    return found


def truth(share=0 * SHARE, kept=L.qty > 0):
    units, marked = ((L.qty * kept * each).groupby(L["item"]).sum() for each in (1, share > 0))
    return {
        item: [units[item], price, marked[item] / units[item]] for item, price in PRICES.items()
    }


def but(*dropped, **added):
    return pd.DataFrame({k: v for k, v in PLAIN.items() if k not in dropped} | added)


def export(headers, *columns):
    return pd.DataFrame(dict(zip(headers.split(","), columns, strict=True)))


def lightspeed():
    headers = "Date,Receipt Number,Line Type,Quantity,Subtotal,Discount,Total,Details,Status,Sku"
    lines = export(headers, L.when, L.order, "Sale Line", L.qty, NET, OFF, NET, L["item"], "", 7)
    sales = lines[FIRST].assign(**{"Line Type": "Sale", "Details": "1 X Bun + 2 X Pie"})
    return pd.concat([lines, sales, sales.assign(**{"Line Type": "Payment", "Details": "Cash"})])


dollars = "${:.2f}".format
EXPORTS = {
    "Square": export(
        "Date,Time,Category,Item,Qty,Price Point Name,SKU,Gross Sales,Discounts,Net Sales,"
        "Event Type,Location,Unit,Count",
        *(DATE, TIME, "Food", L["item"], L.qty, "Regular", "", GROSS.map(dollars)),
        *("-" + OFF.map(dollars), NET.map(dollars), "Payment", "Main", "ea", L.qty),
    ),
    "Shopify": export(
        "Name,Financial Status,Total,Discount Amount,Created at,Lineitem quantity,Lineitem name,"
        "Lineitem price,Lineitem sku,Cancelled at,Location,Lineitem discount",
        *("#" + L.order.astype(str), np.where(FIRST, "paid", ""), ORDER_TOTAL, 0),
        *(L.when.astype(str) + " +0100", L.qty, L["item"], L.price, "", ""),
        *(np.where(FIRST, "Main", ""), OFF),
    ),
    "Toast": export(
        "Location,Order Id,Sent Date,Item Id,SKU,Menu Item,Gross Price,Discnt,Net Price,Qty,Void?",
        *("Main", L.order, L.when.dt.strftime("%m/%d/%y %I:%M %p"), L.index, "", L["item"]),
        *(GROSS, OFF, NET, L.qty, "false"),
    ),
    "SumUp": export(
        "Date,Type,Quantity,Description,SKU,Price before discount,Discount,Price (Gross),"
        "Price (Net)",
        *(L.when, "Sale", L.qty, L["item"], "", GROSS, OFF, NET, (NET / 1.2).round(2)),
    ),
    "Zettle": export(
        "Date,Time,Receipt number,Name,Variant,Quantity,Price (GBP),Discount (GBP),"
        "Final price (GBP),SKU",
        *(DATE, TIME, L.order, L["item"], "", L.qty, L.price, -OFF, NET, ""),
    ),
    "Lightspeed": lightspeed(),
    "Odoo": export(
        "Order Ref,Date,Total,Order Lines/Product,Order Lines/Quantity,Order Lines/Unit Price,"
        "Order Lines/Discount (%)",
        *(L.order.where(FIRST), L.when.where(FIRST), ORDER_TOTAL, L["item"], L.qty, L.price),
        100 * SHARE,
    ),
}


@pytest.mark.parametrize("till", EXPORTS)
def test_known_tills(till, saved):
    path = saved(EXPORTS[till])
    assert described(path) == truth(SHARE)
    assert f"a {till} export" in read_sales(path).account["form"]


SAME = {
    "line numbers beside a code": but(Item=L.line, SKU=L["item"]),
    "line numbers in tens, beside a name": but(Item=10 * L.line, Description=L["item"]),
    "an empty code column": but("Item", SKU="", Name=L["item"]),
    "day parts": but("Time", **{"Time of day": "Morning", "Timestamp": L.when}),
    "numbered day parts": but(Date=L.when, Time=L.when.dt.hour // 6),
    "a weekday under Day": but("Date", Day=L.when.dt.day_name(), When=DATE),
    "tables in headers": but().add_prefix("Sales[").add_suffix("]").assign(**{"Sales[Till]": 4}),
    "dotted headers": but().add_prefix("sales."),
    "a pivot's sums": but("Qty", **{"Sum of Qty": L.qty}),
    "cents": but("Price", price_cents=(100 * L.price).round()),
    "quantity proved by the total": but("Qty", Moved=L.qty, Total=GROSS),
    "price proved by the total": but("Price", Each=L.price, Total=GROSS),
    "quantity implied by the total": but("Qty", Total=GROSS),
    "money under Sales": but("Qty", Sales=GROSS.map(dollars)),
    "telling words": but(
        "Item", "Qty", "Price", dish_name=L["item"], n_sold=L.qty, shelf_price=L.price
    ),
}


@pytest.mark.parametrize("kind", SAME)
def test_the_values_settle_the_columns(kind, saved):
    assert described(saved(SAME[kind])) == truth()


@pytest.mark.parametrize(
    "frame",
    [
        but("Item", **{"What (exactly)": L["item"]}, Payment="card"),
        but(Item=L.line, Ware=L["item"]),
        but("Price", Each=L.price),
        but("Qty", Stk=L.qty),
        but("Qty", Amount=L.qty),
        but("Item", "Qty", "Price", a=L["item"], b=L.qty, c=L.price),
        but(Price=100 * L.price, Total=GROSS),
    ],
)
def test_doubt_prints_a_line_that_works(frame, saved):
    path = saved(frame)
    with pytest.raises(InputError, match="sellby calibrate sales=") as stop:
        read_sales(path)
    keys = [each.split("=") for each in shlex.split(str(stop.value).splitlines()[1])[3:]]
    assert described(path, {key.removeprefix("columns."): name for key, name in keys}) == truth()


def test_takings_are_refused_but_single_sales_are_not(saved):
    for takings in (
        pd.DataFrame({"Date": DATE, "Time": TIME, "Total": ORDER_TOTAL}).dropna(),
        but(Sales=GROSS + 0.01).groupby("Date", as_index=False)["Sales"].sum().round(2),
    ):
        with pytest.raises(InputError, match="takings .* but no units"):
            read_sales(saved(takings))
    single = but("Qty", "Price", Amount=L.price).loc[L.index.repeat(L.qty)]
    assert described(saved(single)) == truth()


VOID = L.index % 9 == 4
LATER = (L.when + pd.Timedelta(seconds=40)).dt.strftime("%H:%M:%S")


@pytest.mark.parametrize(
    "frame",
    [
        but(Voided=np.where(VOID, "V", "")),
        but(Status=np.where(VOID, "Cancelled", "Completed")),
        but(Type=np.where(VOID, "Void", "Sale")),
        pd.concat([but(Type="Sale"), but(Type="Void", Time=LATER)[VOID]]),
        pd.concat([but(Void="no"), but(Void="yes", Qty=-L.qty)[VOID]]),
        pd.concat([but(Void=VOID), but(Void=True, Qty=-L.qty)[VOID]]),
    ],
)
def test_a_void_cancels_its_sale_once(frame, saved):
    assert described(saved(frame)) == truth(kept=~VOID)


def test_variations_are_items_and_share_their_products_facts(saved):
    size = L["item"].map({"Bun": "Regular", "Pie": "Large", "Tart": "Slice"})
    sales = but(Item=L["item"].replace("Pie", "Bun"), Variation=size)
    assert described(saved(sales)) == dict(
        zip(["Bun", "Bun - Large", "Tart"], truth().values(), strict=True)
    )
    unknown = read_sales(saved(sales.rename(columns={"Variation": "Cut"})))
    assert "columns.variant=Cut" in unknown.account["notes"][0]
    listed = read_catalogue(saved("Item,Shelf life,Cost\nBun,2,0.5\n"), None, Reading())[0]
    assert listed.facts("", "Bun - Large", "")[0] == {"product.shelf_life": 2}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *((each, 21.5) for each in ("R 21.50", "Rs. 21.50", "RM21.50", "₱21.50", "21.50 lei")),
        *((each, 21.5) for each in ("S/ 21.50", "AED 21.50", "21.50 лв.", "₦21.50", "£21.50p")),
        *((each, -21.5) for each in ("-R$ 21.50", "$-21.50", "(£21.50)", "21.50-", "$(21.50)")),
        *(("85p", 0.85), ("85¢", 0.85), ("85 ct", 0.85), ("Rp 21.500", 21500), ("Rs 21/-", 21)),
        *(("3.-", 3), ("250 g", 0.25), ("€24/kg", 24), ("1.5k", np.nan), ("A100", np.nan)),
    ],
)
def test_marks_of_money(text, value):
    assert number(text) == pytest.approx(value, nan_ok=True)


def test_wide_sheets_with_stores_gaps_and_totals(saved):
    sold = L.pivot_table("qty", L.when.dt.strftime("%d/%m/%Y").rename("Date"), "item", "sum")
    by_product = sold.assign(Total=sold.sum(axis=1), Temperature=9, Store="A").reset_index()
    by_day = sold.T.assign(Total=1).rename_axis("").reset_index()
    for sheet in (by_product, by_day):
        lines = read_sales(saved(sheet)).lines
        assert lines.groupby("item", observed=True)["units"].sum().to_dict() == sold.sum().to_dict()


def test_a_weekly_stall_is_no_weekly_report(saved):
    stall = but(Date=pd.Timestamp("2025-03-01") + pd.to_timedelta(7 * (L.order // 10), "D"), Qty=3)
    assert read_sales(saved(stall)).grain == "till lines"
    days = saved(stall.groupby("Date", as_index=False)["Qty"].sum())
    with pytest.raises(InputError, match="weekly totals.*read.period=day"):
        read_sales(days)
    assert len(read_sales(days, reading=Reading(period="day")).lines) == 20


def test_na_is_a_name_unless_the_file_means_missing(saved):
    text = but(Item=L["item"].replace({"Bun": "NA", "Pie": "Nan"})).to_csv(index=False)
    found = described(saved(text + "2025-03-14,9:00,NA,NA,NA\n"))
    assert found == dict(zip(["NA", "Nan", "Tart"], truth().values(), strict=True))


@pytest.mark.parametrize(("sheet", "cell"), [("Notes", "XFD1048576"), ("Sales", "ZZ900000")])
def test_far_cells_and_hidden_sheets_are_passed_over(sheet, cell, tmp_path):
    book = openpyxl.Workbook()  # Its first sheet stays empty.
    for name, rows in (("Old", but()[:50]), ("Sales", but()), ("Notes", pd.DataFrame())):
        page = book.create_sheet(name)
        for row in [list(rows), *rows.to_numpy().tolist()]:
            page.append(row)
    book["Old"].sheet_state, book[sheet][cell] = "hidden", "x"
    book.save(path := tmp_path / "sales.xlsx")
    assert described(path) == truth()
    assert cell in read_sales(path).account["notes"][0]
    assert len(read_sales(path, reading=Reading(sheet="Old")).lines) == 50
