"""Files as tills and back offices write them, where a header alone would mislead."""

import numpy as np
import pandas as pd
import pytest

from sim import Decision, InputError
from sim.retail.advise.recommendation import recommend
from sim.retail.learn.fit.history import facts, history_of, items_of
from sim.retail.read.catalogue import read_catalogue
from sim.retail.read.sales import read_sales
from sim.retail.settings import Only, Reading

# Each day sells 1 + 2 + 3 at 2.50, then 1 + 3 at 40% off.
LINES = pd.DataFrame(
    [
        (day, f"{hour}:15", "007", "Salad", units, paid)
        for day in pd.date_range("2025-03-10", periods=14)
        for hour, units, paid in [
            (9, 1, 2.5),
            (11, 2, 2.5),
            (13, 3, 2.5),
            (18, 1, 1.5),
            (19, 3, 1.5),
        ]
    ],
    columns=["Date", "Time", "Item", "Name", "Qty", "Price"],
)
BARE, TOTAL = LINES.drop(columns="Price"), LINES["Qty"] * LINES["Price"]
OFF = 2.5 * LINES["Qty"] - TOTAL
FACTS = {
    "days": 14,
    "units": 140,
    "regular_price": 2.5,
    "markdown_share": 0.4,
    "mean_discount": 0.4,
}


def described(path):
    sales = read_sales(path)
    (item,) = items_of(sales, Only())[1]
    found = facts(item, history_of(item))
    return {name: found[name] for name in FACTS}, sales


def exported(headers, date, time):
    hours = LINES["Time"].str.replace(":", time[0]) + time[1:]
    frame = LINES.assign(Date=LINES["Date"].dt.strftime(date), Time=hours)
    return frame.set_axis(headers.split(";"), axis=1).to_csv(index=False, sep=";", decimal=",")


@pytest.mark.parametrize(
    "content",
    [
        LINES,
        BARE.assign(Price=TOTAL),
        BARE.assign(Price=2.5, Total=TOTAL),
        LINES.assign(Total=TOTAL / 1.2),
        BARE.assign(Price=2.5, Discount=OFF),
        BARE.assign(**{"Gross Sales": TOTAL + OFF, "Discounts": -OFF, "Net Sales": TOTAL}),
        LINES.assign(Name="Total"),
        LINES.assign(Item=""),
        exported("Belegdatum;Uhrzeit;Art.-Nr.;Bezeichnung;Menge;VK-Preis", "Mo, %d.%m.%Y", ": Uhr"),
        exported("Date;Heure;Code article;Désignation;Qté;Prix unitaire TTC", "mar. %d/%m/%Y", "h"),
    ],
    ids=lambda _: "",
)
def test_tills_agree(content, saved):
    assert described(saved(content))[0] == pytest.approx(FACTS)


@pytest.mark.parametrize(
    ("slip", "reason"),
    [
        ({"Date": pd.Timestamp("2052-03-12")}, "date is over half a year"),
        ({"Date": pd.Timestamp("2000-01-01")}, "date is over half a year"),
        ({"Qty": 5012345678}, "quantity is many days"),
        ({"Qty": -999}, "quantity is many days"),
        ({"Type": "Write-off"}, "not a sale"),
        ({"Store": ""}, "no store"),
        ({"Item": "9", "Name": "Carrier bag"}, "not a product"),
        ({"Item": "Total for day"}, "totals row"),
    ],
)
def test_a_slip_is_listed_and_changes_nothing(slip, reason, saved):
    lines = LINES.assign(Store="A", Type="Sale")
    found, sales = described(saved(pd.concat([lines, lines[:1].assign(**slip)])))
    assert found == pytest.approx(FACTS)
    assert sales.skipped["row"].tolist() == [72] and reason in sales.skipped["reason"][0]


def test_a_flag_beside_the_list_price_leaves_the_depth_unknown(saved):
    found, _ = described(saved(BARE.assign(Price=2.5, Reduced=OFF > 0)))
    assert found["markdown_share"] == 0.4 and np.isnan(found["mean_discount"])


def test_daily_totals_stamped_at_closing_and_ending_in_a_markdown(saved):
    days = pd.date_range("2025-03-10 22:01", periods=14, freq="1443min")
    found, sales = described(
        saved(pd.DataFrame({"Date": days, "Qty": 9, "Price": [2] * 12 + [1] * 2}))
    )
    assert (sales.grain, found["regular_price"]) == ("daily rows", 2)


@pytest.mark.parametrize("takings", ["Net Sales", "Gross Sales"])
def test_a_days_discounts_are_spread_over_its_units(takings, saved):
    units = np.arange(10, 24)
    off = np.arange(14) % 2 * np.arange(14) ** 2 / 8
    days = pd.DataFrame({"Date": LINES["Date"].unique(), "Qty": units, "Discounts (£)": off})
    days[takings] = 2.5 * units - off * (takings == "Net Sales")
    found, _ = described(saved(days))
    assert found["regular_price"] == 2.5
    assert found["mean_discount"] == pytest.approx(off.sum() / 2.5 / units[off > 0].sum())


def test_doubts_about_items_are_noted(saved):
    merged = read_sales(saved(LINES.rename(columns={"Item": "Ref", "Name": "What"})))
    assert "all its rows are one item" in merged.account["notes"][0]
    split = read_sales(saved(LINES.assign(Item=["007"] * 35 + ["7"] * 35)))
    assert "leading zeros, such as 007 and 7" in split.account["notes"][0]


def test_other_exports_are_refused_by_name(saved):
    with pytest.raises(InputError, match="only returns or negative"):
        read_sales(saved(LINES.assign(Qty=-1)))
    with pytest.raises(InputError, match="is HTML"):
        read_sales(saved(LINES.to_html(), "sales.xls"))


@pytest.mark.parametrize(
    ("headers", "cells", "expected"),
    [
        ("Shelf life (hours);Lead time (h)", "60;36", [2, 2]),
        ("Shelf life (weeks)", "1", [7]),
        ("Haltbarkeit;EK-Preis;VPE", "2 Tage;1,10;4", [2, 1.1, 4]),
        ("Cost per case;Case size", "19,20;12", [1.6, 12]),
        ("Order days", "Mo, Mi, Fr", [(0, 2, 4)]),
        ("Order days", "Mon to Wed & Sat", [(0, 1, 2, 5)]),
        ("Order days", "mardi et jeudi", [(1, 3)]),
        ("Discounts;Review hours", "12,5% 50%;17.30, 7pm", [(0.125, 0.5), (17.5, 19)]),
    ],
)
def test_a_catalogues_own_measures(headers, cells, expected, saved):
    listed = read_catalogue(saved(f"Item;{headers}\n7;{cells}\n"), None, Reading())[0]
    assert list(listed.facts("", "007", "")[0].values()) == expected


class Idle:
    def decide(self, seen):
        return Decision(0, [], None)


@pytest.fixture
def advised(saved, tmp_path):
    for item in ("007", "bun"):
        label = f'# for: {{"store": "A", "item": "{item}", "name": "Fresh {item}"}}\n'
        saved(label + "supply: {case_size: 2, order_days: [0]}", f"{item}.yaml")

    def run(text):
        stock = saved(text.replace("@", "2025-07-09"))
        return recommend(tmp_path, stock, Idle(), "2025-07-09").orders.set_index("item")

    return run


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("Item,Expiry,Units\n007,@,3\n,@,2\nbun,@,1\n", "row 3 names no item"),
        ("EAN,Expiry,Units\n5001,@,3\n", "seems to use other codes"),
        ("Location,Item,Expiry,Units\nChiller,007,@,3\n", "unknown store.*columns.store=none"),
        ("Date,Item,Expiry,Units\n2025-07-08,007,@,5\n@,007,@,3\n", "batch of row 2 again"),
        ("Item,Expiry,Units,On order\n007,@,3,-4\n", "'-4' is below 0"),
    ],
)
def test_a_doubtful_count_gets_no_order(text, status, advised):
    assert advised(text)["status"].loc[["007"]].str.contains(status).all()


@pytest.mark.parametrize(
    ("text", "units", "note"),
    [
        ("Item,Name,Expiry,Units\n,Fresh 007,@,3\n", 3, "not one of its order days"),
        ("Item,Expiry,Qty (cases)\n007,@,3\n", 6, ""),
        ("Item,Expiry,Units\n007,@,2.6\n,,2.6\n", 3, "2.6 is rounded to 3"),
        ("Item,Use by,Qty on hand,Reduced\n007,@,3,yes\n", 3, "Marked stock"),
        ("Item,Expiry,Units,Discount\n007,@,3,0.77\nbun,@,1,1\nbun,@,1,\n", 3, "in force, 23%"),
    ],
)
def test_other_ways_to_count(text, units, note, advised):
    row = advised(text).loc["007"]
    assert (row["status"], row["on_hand"]) == ("ok", units) and note in row["notes"]
