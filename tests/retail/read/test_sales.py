import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim import InputError
from sim.retail.learn.calibrate.calibration import calibrate
from sim.retail.learn.fit.history import facts, history_of, items_of
from sim.retail.read.dates import as_date
from sim.retail.read.numerals import number
from sim.retail.read.sales import read_sales
from sim.retail.settings import Only, Reading

DESCRIBED = ["item", "days", "units", "mean_daily_units", "variance_daily_units"]
DESCRIBED += ["regular_price", "markdown_share", "mean_discount"]


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def dated(frame, form):
    return frame.assign(Date=pd.to_datetime(frame["Date"]).dt.strftime(form))


def priced(frame, form):
    return frame.assign(**{"Unit price": frame["Unit price"].map(form)})


def german(price):
    return f"{price:,.2f} €".translate(str.maketrans(",.", ".,"))


TEXT_FORMS = {
    "mark": lambda t: csv(t).encode("utf-8-sig"),
    "utf-16": lambda t: csv(t, sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda t: csv(t).encode("utf-16-le"),
    "windows": lambda t: csv(t, sep=";", decimal=",", lineterminator="\r\n").encode("cp1252"),
    "euros": lambda t: csv(priced(t, german), sep=";"),
    "dollars": lambda t: csv(priced(t, "${:,.2f}".format)),
    "title, gaps and total": lambda t: (
        "Weekly export\nShop 4, north\n\n"
        + csv(t).replace("\n2025-02", "\n\n2025-02")
        + "Total,,99\n"
    ),
    "day first": lambda t: csv(dated(t, "%d/%m/%Y")),
    "month first": lambda t: csv(dated(t, "%m/%d/%y")),
    "month names": lambda t: csv(dated(t, "%a %d %b %Y")),
    "packed": lambda t: csv(dated(t, "%Y%m%d")),
    "one timestamp": lambda t: csv(t.assign(Date=t["Date"] + "T" + t["Time"]).drop(columns="Time")),
    "twelve hours": lambda t: csv(
        t.assign(Time=pd.to_datetime(t["Time"], format="%H:%M:%S").dt.strftime("%I:%M:%S %p"))
    ),
    "reversed, with an index": lambda t: t[::-1].to_csv(),
    "no quantity": lambda t: csv(t.drop(columns="Qty")),
    "counts as 1.0, padded names": lambda t: csv(t.assign(Qty=1.0, Name=t["Name"] + "  ")),
    "other headers": lambda t: csv(
        t.set_axis(
            [
                "SALE_DATE",
                " time ",
                "Quantity (pcs)",
                "UnitPrice [EUR]",
                "is markdown",
                "SKU",
                "Description",
            ],
            axis=1,
        )
    ),
}


@pytest.fixture(scope="module")
def plain_items(till, tmp_path_factory):
    path = tmp_path_factory.mktemp("plain") / "sales.csv"
    till.to_csv(path, index=False)
    return calibrate(path).items


def test_the_facts_are_those_of_the_lines(till, plain_items):
    for row in plain_items.itertuples():
        lines = till[till["Item"] == row.item]
        open_days = sorted(set(till["Date"][till["Date"].between(*lines["Date"].iloc[[0, -1]])]))
        daily = lines.groupby("Date").size().reindex(open_days, fill_value=0)
        marked, price = lines[lines["Reduced"] == "yes"], lines["Unit price"].max()
        expected = (len(daily), len(lines), daily.mean(), daily.var(), price)
        measured = marked[marked["Date"].isin(lines["Date"][lines["Reduced"] == "no"])]
        expected += (len(marked) / len(lines), 1 - measured["Unit price"].mean() / price)
        assert [getattr(row, name) for name in DESCRIBED[1:]] == pytest.approx(expected)
    assert plain_items["item"].tolist() == ["00123", "102900011030097"]
    assert plain_items["name"].tolist() == ["Crème brûlée", "Salat süß"]


@pytest.mark.parametrize("form", TEXT_FORMS)
@pytest.mark.slow
def test_every_text_form_gives_the_same_items(form, till, plain_items, tmp_path):
    content = TEXT_FORMS[form](till)
    (tmp_path / "sales.txt").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    assert csv(calibrate(tmp_path / "sales.txt").items) == csv(plain_items)


@pytest.mark.parametrize("kind", ["xlsx", "parquet"])
def test_typed_files_give_the_same_items(kind, till, plain_items, tmp_path):
    typed = till.assign(
        Date=pd.to_datetime(till["Date"]), Time=till["Time"].map(dt.time.fromisoformat)
    )
    path = tmp_path / f"sales.{kind}"
    if kind == "xlsx":
        codes = [code if code.startswith("0") else int(code) for code in typed["Item"]]
        typed.assign(Item=pd.Series(codes, dtype=object)).to_excel(path, index=False, startrow=2)
    else:
        typed.assign(Reduced=typed["Reduced"] == "yes").to_parquet(path)
    assert csv(calibrate(path).items) == csv(plain_items)


@pytest.mark.parametrize("grain", ["hourly rows", "daily rows"])
def test_coarser_rows_give_the_same_facts(grain, till, plain_items, saved):
    hourly = till.assign(Hour=till["Time"].str[:2].astype(int))
    keys = ["Date", "Item", "Unit price", "Reduced"] + ["Hour"] * (grain == "hourly rows")
    found = calibrate(saved(hourly.groupby(keys, as_index=False)["Qty"].sum()))
    assert found.files[0]["grain"] == grain
    pd.testing.assert_frame_equal(found.items[DESCRIBED], plain_items[DESCRIBED])
    demand = found.items["current_daily_demand"].to_numpy()
    assert demand == pytest.approx(plain_items["current_daily_demand"].to_numpy(), rel=0.25)


def described(path, **reading):
    item = next(items_of(read_sales(path, reading=Reading(**reading)), Only())[1])
    return facts(item, history_of(item))


@pytest.mark.parametrize(
    "spell",
    [
        lambda off, price: off.round(2),
        lambda off, price: 1 - off.round(2),
        lambda off, price: (100 * off).round(),
        lambda off, price: off.map("{:.0%}".format),
        lambda off, price: (off * price).round(2),
        lambda off, price: (off > 0).astype(int),
        None,
    ],
    ids=["fraction", "multiplier", "percent", "percent sign", "amount", "flag", "price alone"],
)
def test_each_meaning_of_discount(spell, till, saved):
    lines = till[till["Unit price"] < 3]
    expected = described(saved(lines))
    lines = lines.drop(columns="Reduced")
    if spell:
        lines = lines.assign(Discount=spell(1 - lines["Unit price"] / 2.5, 2.5))
    assert expected["markdown_share"] > 0.1
    assert described(saved(lines)) == pytest.approx(expected)


def test_a_price_rise_marks_nothing_down(saved):
    days = pd.date_range("2025-01-01", periods=40)
    found = described(saved(pd.DataFrame({"date": days, "qty": 9, "price": [2] * 25 + [3] * 15})))
    assert (found["markdown_share"], found["regular_price"]) == (0, 3)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("云南生菜", "gbk"),
        ("Молоко", "cp1251"),
        ("Sałata masłowa", "cp1250"),
        ("Süßrahm", "cp1252"),
    ],
)
def test_code_pages(name, encoding, saved):
    sales = read_sales(saved(f"date,item,qty\n2025-01-01,{name},2\n", encoding=encoding))
    assert sales.lines["item"].tolist() == [name]
    assert "read.encoding" in sales.account["notes"][0]


def test_every_row_is_used_or_explained(saved):
    good = "".join(f"2025-01-{day % 28 + 1:02d},a,1,sale\n" for day in range(100))
    odd = "\n2025-01-02,a,2,return\n2025-01-02,a,-1,sale\nDate,Item,Qty,Type\n2025-01-03,a,two,\n"
    odd += "2025-01-03,POSTAGE,1,\n2025-01-03,,1,\nTotal,,99\n"
    sales = read_sales(saved("My shop\nDate,Item,Qty,Type\n" + good + odd))
    assert sales.lines["units"].sum() == 97
    assert dict(zip(sales.skipped["row"], sales.skipped["reason"], strict=True)) == {
        1: "title above the header",
        103: "empty row",
        106: "the header again",
        107: "units is not a number",
        108: "not a product",
        109: "no item",
        110: "totals row",
    }
    assert sales.account["rows_used"] == 102


WEEKS = "".join(f"{day:%Y-%m-%d},50\n" for day in pd.date_range("2025-01-06", periods=9, freq="7D"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,qty\n" + WEEKS, "weekly totals"),
        ("week,qty\n1,50\n2,60\n", "weekly totals"),
        ("date,qty\n2025-W01,50\n2025-W02,60\n", "weekly totals"),
        ("date,qty\n01/02/2025,5\n02/02/2025,6\n", "row 2, column date.*read.date_order=dmy"),
        ("date,qty\n13/02/2025,5\n14/02/2025,6\n02/15/2025,6\n", "row 4.*not day first"),
        ("date;qty\n2025-01-01;1.234\n", "row 2, column qty.*read.decimal"),
        ("date,qty\n2025-01-01,5\n2025-01-02,many\n", "row 3, column qty: 'many' is not a number"),
        ("date,qty\n2025-01-01,5\n2025-02-30,5\n", "row 3, column date.*not a date"),
        ("date,qty,price\n2025-01-01,5,1,50\n", "row 2 has more cells"),
        ("date,item,qty\n2025-01-01,1.029E+14,5\n", "a spreadsheet has rounded"),
        ("date,vendu\n2025-01-01,5\n2025-01-02,6\n", "columns.units=vendu"),
        ("when,qty\nsoon,5\n", "when, qty.*columns.date=NAME"),
        ("date,qty,Qty\n2025-01-01,5,6\n", "more than one units column"),
        ("date,qty\n", "no rows"),
        ("", "is empty"),
    ],
)
def test_refusals_name_the_cause(text, message, saved):
    with pytest.raises(InputError, match=message):
        read_sales(saved(text))


def test_keys_settle_what_the_file_leaves_open(saved):
    path = saved("quand;vendu\n01/02/2025;1.234\n")
    columns = {"date": "quand", "units": "Vendu"}
    lines = read_sales(path, columns, Reading(date_order="dmy", decimal="comma")).lines
    assert (as_date(lines["day"][0]), lines["units"][0]) == (dt.date(2025, 2, 1), 1234)
    lines = read_sales(path, columns, Reading(date_order="mdy", decimal="point")).lines
    assert (as_date(lines["day"][0]), lines["units"][0]) == (dt.date(2025, 1, 2), 1.234)
    with pytest.raises(InputError, match="Did you mean vendu"):
        read_sales(path, {"date": "quand", "units": "vendus"})
    with pytest.raises(InputError, match="columns.unit.*Did you mean units"):
        read_sales(path, {"unit": "vendu"})


def test_a_stray_byte_is_refused_rather_than_garbling_names(tmp_path):
    text = "date,item,qty\n2025-01-01,Crème brûlée façon,1\n".encode() + b"2025-01-02,Th\xe9,1\n"
    (tmp_path / "sales.csv").write_bytes(text)
    with pytest.raises(InputError, match="line 3"):
        read_sales(tmp_path / "sales.csv")


def test_an_item_retyped_stays_one_item(saved):
    sales = read_sales(
        saved("date,item,qty\n2025-01-01,Milk,1\n2025-01-02,Milk,1\n2025-01-03,milk.,1\n")
    )
    assert set(sales.lines["item"]) == {"Milk"}


@given(st.integers(-(10**9), 10**9), st.sampled_from(["{}", "${}", "{} €", " {} EUR", "¥{}"]))
def test_money_reads_back(cents, form):
    english = form.format(f"{cents / 100:,.2f}")
    assert number(english) == cents / 100
    assert number(english.translate(str.maketrans(",.", ".,")), "comma") == cents / 100
    assert np.isnan(number(english + "x"))
