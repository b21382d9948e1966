import html
import multiprocessing
import resource
import signal
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sim
from sim.cli.main import main
from sim.retail.book.file import NAME
from tests.dated_shop import ONE_DAY, on, totals

BUNS, LOAVES = np.random.default_rng(0).poisson([[30], [12]], (2, 70))
SALES = pd.concat([totals(BUNS), totals(LOAVES, item="loaf")], ignore_index=True)
KEEPS = ONE_DAY | {"product.shelf_life": 3, "supply.lead_time": 1}


def until(stop, first=0):
    return SALES[SALES["date"].between(on(first), on(stop - 1))]


def held(book, name="sales"):
    folder = book.file.path.with_name("export")
    book.export(folder)
    return pd.read_csv(folder / f"{name}.csv")


def bun(book, day, **keys):
    return book.today(on(day), **keys).orders.iloc[0]


def day_of(book, day, buns):
    book.add(sales=pd.concat([totals([buns], day), totals([12], day, "loaf")]))


def test_overlapping_repeated_and_half_days_come_out_as_one_export(book, tmp_path):
    half = until(60, 59).assign(units=3)
    for rows in (
        until(40),
        until(59, 30),
        half,
        until(59, 30),
        until(70, 59).assign(item=lambda it: it["item"].str.upper()),
    ):
        book.add(sales=rows, given=ONE_DAY)
        book.today(on(56))
    whole = sim.ShopBook(tmp_path / "whole")
    whole.add(sales=SALES, given=ONE_DAY)
    whole.today(on(56))
    assert held(book).equals(held(whole)) and held(book)["units"].sum() == SALES["units"].sum()
    assert book.today(on(70)).orders.equals(whole.today(on(70)).orders)


def test_asking_again_replaces_the_list_and_orders_nothing_twice(book):
    book.add(sales=SALES, given=KEEPS)
    first, again = bun(book, 70), bun(book, 70)
    book.add(given={"supply.case_size": 50})
    cased = bun(book, 70)
    assert first.equals(again) and cased["order_units"] == 50 != first["order_units"]
    assert bun(book, 71)["on_order"] == 50


def test_stock_is_carried_forward_until_a_count_overrides_it(book):
    stock = pd.DataFrame({"item": ["bun"], "expiry": [on(72)], "units": [50]})
    book.add(sales=SALES, stock=stock, given=KEEPS)
    ordered = bun(book, 70)["order_units"]
    day_of(book, 70, 20)
    carried, loaf = book.today(on(71)).orders.itertuples()
    assert (carried.on_hand, carried.on_order, carried.counted_on) == (30, ordered, "2025-03-17")
    assert "Last counted yesterday" in carried.notes and "Never counted" in loaf.notes
    book.add(stock=stock.assign(units=4))
    counted = bun(book, 71)
    assert (counted["on_hand"], counted["on_order"], counted["notes"]) == (4, ordered, "")


@pytest.mark.parametrize("inside", [False, True])
def test_deliveries_overrule_the_list_in_their_own_file_or_in_the_sales(book, inside):
    book.add(sales=SALES, given=ONE_DAY)
    advised = [bun(book, day)["order_units"] for day in (70, 71, 72)]
    came = totals([20, 31, 0], 70, delivered=[20, 45, 0])
    book.add(sales=totals([9] * 3, 70, "loaf"))
    book.add(
        **{"sales": came}
        if inside
        else {"sales": came.iloc[:, :4], "deliveries": came.iloc[:, [0, 1, 4]]}
    )
    days = book.review(3).days.query("item == 'bun'")
    assert days["advised"].tolist() == advised and days["delivered"].tolist() == [20, 45, 0]
    assert days["wasted"].tolist() == [0, 14, 0] and days["sold_out"].tolist() == [
        True,
        False,
        True,
    ]
    assert days["profit"].tolist() == [20, 17, 0]
    assert bun(book, 73)["order_units"] == pytest.approx(30, abs=3)


def test_the_book_knows_that_selling_its_whole_order_is_selling_out(book):
    book.add(sales=SALES, given=ONE_DAY)
    for day, short in ((70, 0), (71, 4), (72, -9)):
        day_of(book, day, bun(book, day)["order_units"] - short)
    days = book.review(3).days.query("item == 'bun'")
    assert days["sold_out"].tolist() == [True, False, False] and days["wasted"].tolist() == [
        0,
        4,
        0,
    ]
    assert (days["delivered"] - days["advised"]).tolist() == [0, 0, 9]
    assert "(sold out)" in bun(book, 77)["recent_sales"].split(", ")[0]


def test_items_come_go_and_come_back_by_themselves(book):
    book.add(sales=pd.concat([SALES, totals(BUNS[:40], item="tart")]), given=ONE_DAY)
    assert book.today(on(70)).orders["item"].tolist() == ["bun", "loaf"]
    book.add(
        sales=pd.concat([totals([25], 70, it, price=3.0) for it in ("bun", "loaf", "new", "tart")])
    )
    orders = book.today(on(71)).orders.set_index("item")
    assert (orders.loc[["new", "tart"], "order_units"] > 15).all()
    book.add(exclude="NEW")
    assert "new" not in set(book.today(on(71)).orders["item"])
    book.add(include="new")
    assert "new" in set(book.today(on(71)).orders["item"])
    with pytest.raises(sim.InputError, match="exclude=bum matches no item. Did you mean bun"):
        book.add(exclude="bum")


def test_a_new_price_and_new_hours_are_picked_up(book):
    random, lines = np.random.default_rng(0), []
    for day in range(49):
        hours = random.uniform(8, 18 if day < 28 else 21, 60)
        when = on(day) + pd.to_timedelta(hours * 3600 // 1, "s")
        lines.append(
            pd.DataFrame(
                {
                    "date": when,
                    "item": random.choice([*"abcd"], 60),
                    "units": 1,
                    "price": 2 + (day >= 28),
                }
            )
        )
    book.add(sales=pd.concat(lines[:28]), given=ONE_DAY | {"markdown.discounts": [0.25]})
    before = bun(book, 28)
    book.add(sales=pd.concat(lines[28:]))
    assert bun(book, 49)["next_review"] > before["next_review"] > "14:00"
    book.add(stock=pd.DataFrame({"item": ["a"], "expiry": [on(49)], "units": [30]}))
    assert book.today(on(49), "19:30").markdowns["new_price"].tolist()[:1] == [2.25]


def test_a_changed_cost_or_case_refits_nothing_and_a_kept_fit_changes_nothing(
    book, till, monkeypatch
):
    book.add(sales=till[till["Date"] < "2025-02-10"], given={"product.shelf_life": 2})
    book.today("2025-02-10")
    book.add(
        sales=till[till["Date"] >= "2025-02-08"], given={"costs.order": 0.7, "supply.case_size": 3}
    )
    with monkeypatch.context() as patched:
        patched.setattr("sim.retail.learn.item.fit_item", None)
        kept = book.today("2025-02-17").orders
    with sqlite3.connect(book.file.path) as file:
        file.executescript("DELETE FROM learnt; DELETE FROM lessons")
    assert (kept["order_units"] % 3 == 0).all() and kept.equals(book.today("2025-02-17").orders)


def test_the_catalogue_gives_suppliers_and_an_availability(book, tmp_path):
    book.add(sales=SALES, given=ONE_DAY | {"costs.order": 1.8})
    plain = bun(book, 70)["order_units"]
    book.add(
        catalogue=pd.DataFrame(
            {"item": ["bun", "loaf"], "supplier": ["../Mill", ""], "availability": ["98%", ""]}
        )
    )
    advice = book.today(on(70))
    demand = np.random.default_rng(1).poisson(30, 9999)
    assert np.minimum(demand, advice.orders["order_units"][0]).mean() / 30 == pytest.approx(
        0.98, abs=0.015
    )
    assert plain < 26 and "raised to meet 98%" in advice.orders["why"][0]
    advice.write(tmp_path / "list")
    assert sorted(
        pd.read_csv(it)["item"].item() for it in (tmp_path / "list/suppliers").iterdir()
    ) == ["bun", "loaf"]


def test_column_hints_and_the_order_of_dates_are_remembered(book, saved):
    def export(rows):
        rows = rows.assign(date=rows["date"].dt.strftime("%m/%d/%Y"), spare=7)
        return saved(rows.rename(columns={"units": "zq", "item": "what"}))

    book.add(sales=export(until(56)), columns={"units": "zq", "item": "what"})
    sim.ShopBook(book.file.path.parent).add(sales=export(until(58, 57)))  # 03/04/2025
    book.add(sales=until(57, 56))
    assert held(book)["units"].tolist() == until(58)["units"].tolist()


def test_an_addition_is_whole_or_absent_and_the_last_can_be_undone(book):
    book.add(sales=SALES, given=ONE_DAY)
    before = book.today(on(70)).orders
    wrong = pd.concat([until(70, 30).assign(units=500), totals([5] * 9, 60, "stray")])
    with pytest.raises(sim.InputError, match="none of the items"):
        book.add(sales=wrong, stock=pd.DataFrame({"item": ["x"], "expiry": [on(70)], "units": [1]}))
    assert book.today(on(70)).orders.equals(before)
    book.add(sales=wrong, given={"costs.order": 0.2}, country="FR")
    assert len(book.today(on(70)).orders) == 3 and "sales" in book.undo()
    assert book.today(on(70)).orders.equals(before)


def test_a_bad_count_fails_its_item_on_that_day_alone(book):
    stock = pd.DataFrame(
        {"item": ["bun", "loaf", "lof"], "expiry": ["soon", on(70), on(70)], "units": 2}
    )
    assert "Did you mean loaf" in book.add(sales=SALES, stock=stock, given=KEEPS)[0]
    assert ["not a date" in each for each in book.today(on(70)).orders["status"]] == [True, False]
    assert book.today(on(71)).orders["status"].tolist() == ["ok", "ok"]


@pytest.mark.parametrize("harm", ["cut", "empty", "text", "inside", "later"])
def test_a_damaged_book_is_named_and_left_alone(book, harm):
    book.add(sales=SALES)
    data = book.file.path.read_bytes()
    garbled = bytes(each ^ 0x55 for each in data[8192:-4096])
    harmed = {
        "cut": data[:9000],
        "empty": b"",
        "text": b"date,item\n" * 99,
        "inside": data[:8192] + garbled + data[-4096:],
        "later": data[:63] + b"\x09" + data[64:],
    }[harm]
    book.file.path.write_bytes(harmed)
    with pytest.raises(sim.InputError, match=f"{NAME} (is damaged|has format version 9)"):
        sim.ShopBook(book.file.path.parent).add(sales=SALES)
    assert book.file.path.read_bytes() == harmed


def in_a_child(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    return child


@pytest.mark.parametrize("mishap", ["kill", "full disk"])
def test_a_kill_or_a_full_disk_in_the_midst_of_an_addition_loses_nothing(book, mishap):
    book.add(sales=SALES, given=ONE_DAY)
    more = pd.concat(
        [totals(np.random.default_rng(n).poisson(99, 70), item=f"n{n}") for n in range(300)]
    )

    def work():
        if mishap == "kill":
            sim.retail.book.adding._skip_unknown = lambda *_: signal.raise_signal(signal.SIGKILL)
        else:
            signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
            resource.setrlimit(resource.RLIMIT_FSIZE, (book.file.path.stat().st_size + 999,) * 2)
        with pytest.raises(sim.InputError, match="It is as it was"):
            book.add(sales=more, deliveries=totals([1], 69).rename(columns={"units": "delivered"}))

    (child := in_a_child(work)).join()
    assert child.exitcode == (-signal.SIGKILL if mishap == "kill" else 0)
    assert len(held(sim.ShopBook(book.file.path.parent))) == len(SALES)


def test_two_processes_may_use_one_book(tmp_path):
    def keep(item):
        for stop in range(30, 38):
            book = sim.ShopBook(tmp_path)
            book.add(sales=totals(BUNS[:stop], item=item), given=ONE_DAY)
            book.today(on(stop))

    children = [in_a_child(lambda item=item: keep(item)) for item in "ab"]
    assert [child.join() or child.exitcode for child in children] == [0, 0]
    assert held(sim.ShopBook(tmp_path))["units"].tolist() == BUNS[:37].tolist() * 2


def test_the_commands_keep_names_as_text_and_rebuild_their_reports(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = SALES.replace({"bun": "=1+1", "loaf": "<script>"})
    rows[rows["date"] < on(69)].to_csv("till.csv", index=False)
    rows[rows["date"] == on(69)].to_csv("day.csv", index=False)
    assert main(["review", "shop=corner"]) == 2 and not Path("corner").exists()
    for line in (
        "today sales=till.csv product.shelf_life=1 country=NO date=2025-03-16",
        "today sales=day.csv date=17/03/2025 hydra.run.dir=list",
        "review days=3 hydra.run.dir=review",
        "today export=copy",
        "today undo=true",
    ):
        assert main([*line.split(), "shop=corner"]) == 0
    assert "Taken back: sales from day.csv" in capsys.readouterr().out
    for table in ("list/orders", "review/review", "copy/sales", "copy/lists"):
        assert set(pd.read_csv(f"{table}.csv")["item"]) == {"'=1+1", "<script>"}
    assert pd.read_csv("review/review.csv")["advised"].notna().tolist() == [False, False, True] * 2
    for page in (Path("list/report.html"), Path("review/report.html")):
        before = page.read_text()
        assert "<script>" not in before and "<script>" in html.unescape(before)
        page.unlink()
        assert main(["report", str(page.parent)]) == 0 and page.read_text() == before


def test_the_lettuce_needs_only_its_new_sales_on_the_second_morning(shared, book):
    lines = pd.read_excel(shared / "data" / "lettuce-till.xlsx", engine="calamine")
    dates = pd.to_datetime(lines[next(it for it in lines if "date" in it.lower() or "日期" in it)])
    book.add(sales=lines[dates < dates.max()], given={"product.shelf_life": 1})
    first = book.today(dates.max()).orders.iloc[0]
    book.add(sales=lines[dates == dates.max()])
    second = book.today(dates.max() + pd.Timedelta(days=1)).orders.iloc[0]
    assert first["status"] == second["status"] == "ok" and second["order_units"] > 0


def test_sales_that_seem_to_be_lacking_or_misdated_are_named(book):
    book.add(sales=totals([60] * 84), given=ONE_DAY)
    assert not book.today(on(84)).notes
    book.add(sales=totals([12], 84))
    assert "exported before closing" in book.today(on(85)).notes[-1]
    book.add(sales=totals([58, 61], 84))
    assert not book.today(on(86)).notes
    book.add(sales=totals([60], 86))
    assert book.today(on(95)).notes == ["The book has no sales for 2025-04-03 or since. Add them."]
    assert "If that date is mistyped" in book.add(sales=totals([60], 87 + 31))[0]


def test_a_mistyped_date_in_one_mornings_file_is_named_and_moves_nothing(book):
    book.add(sales=pd.concat([totals([30] * 84), totals([20] * 84, item="pie")]), given=ONE_DAY)
    notes = book.add(sales=pd.concat([totals([28], 84), totals([19], 84 + 31, item="pie")]))
    assert "seems mistyped" in " ".join(notes)
    assert book.review(days=1).days["date"].max() == on(84)
