"""A shop's screens in a real browser, against `sellby today` on the same files."""

import re
from urllib.parse import urlsplit

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

from sim import ShopBook
from sim.cli.main import main
from tests.app.test_page import answer, downloaded, fits

NAMES = ["<script>alert(1)</script>", "=1+1", "Rye"]
DAYS = pd.date_range("2025-01-06", periods=73)
ROWS = [(f"{it:%d/%m/%Y}", name, 9 + it.day % 5, 3.0) for it in DAYS for name in NAMES]
SALES = pd.DataFrame(ROWS, columns=["Date", "Item", "Zahl?", "Price"])
FACTS = pd.DataFrame({"item": NAMES, "shelf life": 3, "cost": 1.2, "supplier": ["", "", "Mill"]})


def press(page, name):
    page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name)).first.click()


def saved(page):
    page.wait_for_function("unsent.size == 0")


def type_into(page, box, text):
    box.fill(text)
    box.blur()
    saved(page)


def paste(box, text):
    box.evaluate(
        """(box, text) => { const data = new DataTransfer(); data.setData("text", text);
        box.dispatchEvent(new ClipboardEvent("paste", {clipboardData: data, bubbles: true})) }""",
        text,
    )


def line(page, name):
    return page.locator(".list li", has_text=name)


def set_up(page, folder):
    SALES[: 70 * len(NAMES)].to_csv(folder / "till.csv", index=False)
    (folder / "scan.csv").write_bytes(b"%PDF-1.4")
    page.fill("[name=name]", "Corner <b>")
    press(page, "Start")
    page.set_input_files("#sales", folder / "scan.csv")
    expect(page.locator("main .problem")).to_contain_text("scan.csv is a PDF")
    page.set_input_files("#sales", folder / "till.csv")
    for column in ("Item", "Zahl?"):  # A wrong choice can be put right.
        with page.expect_navigation():
            page.select_option("[name=units]", column)
    expect(page.locator(".answer")).to_contain_text("3 items, sold from Monday 6 January 2025")
    page.fill("[name=currency]", "€")
    press(page, "Yes, go on")
    page.check(".all")
    type_into(page, page.locator("[data-column=shelf_life]").first, "soon")
    expect(page.locator("#alarm")).to_contain_text("is not a number")
    type_into(page, page.locator("[data-column=shelf_life]").first, "3")
    page.uncheck(".all")
    paste(page.locator("[data-column=unit_cost]").first, "€1,20\n£1.20\n1.2\n")
    paste(page.locator("[data-column=supplier]").first, "Spelt\tFarm\nRye\tMill")
    expect(page.locator("#alarm")).to_contain_text("no item to go to: Spelt")
    press(page, "Go to Today")


@pytest.mark.slow
def test_three_mornings_with_two_phones_give_the_lists_of_the_command(visit, served, tmp_path):
    set_up(page := visit("shops"), tmp_path)
    FACTS.to_csv(tmp_path / "items.csv", index=False)
    today = page.url
    link = visit(today.replace("today", "settings")).inner_text("#link")
    for morning, date in enumerate(DAYS[70:]):
        keys = [f"catalogue={tmp_path / 'items.csv'}", "columns.units='Zahl?'"]
        if morning:
            served.stop()
            expect(page.locator("#alarm")).to_contain_text("Sellby has stopped")
            served.start()
            page.reload()
            expect(page.locator(".answer")).to_contain_text("Order")  # Yesterday's list is kept.
            keys, yesterday = [], SALES[SALES.Date == f"{DAYS[69 + morning]:%d/%m/%Y}"]
            yesterday.to_csv(tmp_path / "till.csv", index=False)
            page.set_input_files("#sales", tmp_path / "till.csv")
        expect(page.locator("h1")).to_contain_text(f"{date.day} March 2025")
        phones, counted = [visit(link, 390), visit(link, 390)], []
        for name, units in (("Rye", (25, 2)), (NAMES[0], (1, morning))):
            for age, phone in enumerate(phones):  # Each counts one date of the same item.
                boxes = phone.locator(".tally", has_text=name).locator("[name=units]")
                boxes.nth(age).fill(str(units[age]))
                boxes.nth(age).blur()
                counted.append((name, f"{date + pd.Timedelta(days=age):%Y-%m-%d}", units[age]))
        assert [saved(it) or fits(it) for it in phones] == [True, True]
        press(page, "Get the list")
        expect(page.locator(".answer")).to_contain_text("Order")
        count = pd.DataFrame(counted, columns=["item", "expiry", "units"])
        count.to_csv(tmp_path / "count.csv", index=False)
        keys += [f"sales={tmp_path / 'till.csv'}", f"stock={tmp_path / 'count.csv'}"]
        keys += [f"shop={tmp_path / 'twin'}", f"hydra.run.dir={tmp_path / str(morning)}"]
        assert main(["today", f"date={date:%Y-%m-%d}", *keys]) == 0
        ours = openpyxl.load_workbook(downloaded(page, "Excel", tmp_path))
        theirs = openpyxl.load_workbook(tmp_path / f"{morning}/orders.xlsx")
        assert [list(it.values) for it in ours] == [list(it.values) for it in theirs]
        for row in pd.read_csv(tmp_path / f"{morning}/orders.csv").itertuples():
            box = line(page, row.item.lstrip("'")).locator(".units")
            expect(box).to_have_value(f"{row.order_units:g}")

    counts = phones[0].locator(".tally", has_text="Rye").locator(".batch[data-date] [name=units]")
    expect(counts.nth(1)).to_have_value("2")  # The other phone's.
    page.evaluate("document.querySelectorAll('details.card').forEach(it => it.open = true)")
    type_into(page, line(page, "Rye").locator(".units"), "39")
    mill = page.locator(".card", has_text="Mill")
    mill.get_by_text("Mark as placed").click()
    expect(mill).to_contain_text("✓ Placed")
    type_into(page, line(page, "Rye").locator(".units"), "40")
    expect(mill).to_contain_text("Mark as placed")  # 39 were placed, not 40.
    expect(line(page, "Rye")).to_contain_text("Sellby said")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    mill.get_by_text("Copy").click()
    expect(mill).to_contain_text("Copied")
    assert "40 × Rye" in page.evaluate("navigator.clipboard.readText()")
    press(phones[0], "List")
    line(phones[0], "Rye").get_by_label("Order").check()
    assert not re.search(r"1[.,]2\b|[Cc]ost", phones[0].inner_text("body"))
    expect(mill).to_contain_text("✓ Placed")
    book = ShopBook(next(served.home.glob("Corner*")))
    book.add(sales=SALES[-3:])
    assert book.review(1).days.set_index("item").delivered["Rye"] == 40


@pytest.mark.slow
def test_the_sample_shop_answers_a_managers_questions_and_can_be_deleted(visit, served, tmp_path):
    press(page := visit("shops", 390), "Try the sample shop")
    expect(page.locator(".answer")).to_contain_text("Order")
    assert "0" not in [box.input_value() for box in page.locator(".units:visible").all()]
    page.locator(".why summary").first.click()
    expect(page.locator(".why").first).to_contain_text("on 8 days in 10")
    assert fits(page) and len(pd.read_csv(downloaded(page, "Download", tmp_path)))
    press(page, "Recount for stickers")
    type_into(page, page.locator(".tally [name=units]").first, "60")
    press(page, "Get the list")
    expect(page.locator(".list").first).to_contain_text(re.compile(r"Sticker \d+ at £"))
    press(page, "Back to the morning")
    expect(page.locator(".answer")).to_contain_text("Order")
    assert "needs making again" not in page.inner_text("main")
    press(page, "Coming days")
    page.fill("[name=first]", "2025-12-27")
    page.select_option("[name=kind]", "closed")
    page.fill("[name=name]", "Stocktaking")
    page.get_by_role("button", name="Add", exact=True).click()
    expect(page.locator(".week tbody td").nth(1)).to_have_text("–")
    assert fits(page)
    page.locator(".week a").first.click()
    expect(page.locator(".days tbody tr").first).to_contain_text("Stocktaking")
    assert fits(page)
    press(page, "Remove")
    expect(page.locator(".days tbody tr").first).to_contain_text(re.compile(r"27 Dec\s*\d"))
    press(page, "How it went")
    page.fill("[name=from] >> nth=0", "2025-06-02")
    page.fill("[name=to] >> nth=0", "2025-06-08")
    press(page, "Show")
    expect(page.locator("h1")).to_contain_text("Mon 2 Jun to Sun 8 Jun")
    press(page, "Work it out")
    expect(page.locator(".answer").first).to_contain_text("would have earned £")
    assert fits(page)
    press(page, "What if")
    press(page, "Try changes")
    expect(page.locator("#sales")).to_have_value(re.compile(r"([\d.]+ ){6}[\d.]+"))
    expect(page.locator("#off0")).to_have_value("50")  # As the synthetic shop marks its loaves.
    expect(page.locator("#hour0")).to_have_value("17:00")
    expect(page.locator("#verdict")).to_contain_text(re.compile(r"Your markdowns \w+ you £"))
    assert fits(page)
    press(page, "Items")
    items = downloaded(page, "Download the items", tmp_path)
    page.set_input_files("#catalogue", items)
    expect(page.locator("main .note").first).to_contain_text("items.csv has been added")
    assert items.read_bytes() == downloaded(page, "Download the items", tmp_path / "2").read_bytes()
    press(page, "Undo")
    expect(page.locator("main .note").first).to_contain_text("Taken back")
    page.get_by_role("link", name="Shop", exact=True).click()
    page.check("[name=sure]")
    press(page, "Delete this shop")
    expect(page.locator("h1")).to_have_text("Your shops")
    assert not list(served.home.glob("Sample*"))


def test_a_phone_needs_the_latest_secret_and_gets_only_its_own_screens(visit, served):
    page = visit("shops")
    page.fill("[name=name]", "Stall")
    press(page, "Start")
    page.get_by_role("link", name="Shop", exact=True).click()
    link, desk = page.inner_text("#link"), urlsplit(page.url).path
    path = urlsplit(link).path
    for screen in ("count", "today", "items", "file", "settings", "order", "past"):
        status = answer(link, "GET", path.replace("/count", f"/{screen}"), {})
        assert status == (200 if screen in ("count", "today") else 404)
    press(page, "Renew the link")
    expect(page.locator("#link")).not_to_have_text(link)
    forged = {"Host": urlsplit(served.address).netloc}
    for refused in (path, desk, "/", "/product/", "/product/websocket/"):
        assert {answer(link, "GET", refused, it) for it in ({}, forged)} == {403}
