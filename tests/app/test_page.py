"""Both journeys in a real browser, against a server of the test's own."""

import http.client
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from sim.cli.main import main

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
NAMES = ["<script>alert(1)</script>", "=1+1"]
needs_browser = pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
expect.set_options(timeout=240_000)  # The first answer may have to compile.


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """The page's address, and the folder for its temporary files."""
    home, temporary = tmp_path_factory.mktemp("app"), tmp_path_factory.mktemp("visitors")
    variables = {"TMPDIR": str(temporary), "PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, "-m", "sim.cli", "app", "browser=false"]
    with subprocess.Popen(
        command, cwd=home, env=os.environ | variables, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0], temporary
        finally:
            server.terminate()


@pytest.fixture
def visit(served):
    """Opens the page as a new visitor. No page may fetch from elsewhere, or run a user's script."""
    strays = []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=BROWSER, args=["--disable-quic"])

        def open_page(width=1200):
            page = browser.new_context(viewport={"width": width, "height": 900}).new_page()
            page.on(
                "request",
                lambda it: (
                    it.url.startswith((served[0], "data:", "blob:")) or strays.append(it.url)
                ),
            )
            page.on("dialog", lambda it: strays.append(it.message))
            page.goto(served[0])
            return page

        yield open_page
        browser.close()
    assert strays == []


def downloaded(page, label, folder):
    with page.expect_download() as waiting:
        page.get_by_role("link", name=label).click()
    waiting.value.save_as(path := folder / waiting.value.suggested_filename)
    return path


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")


@needs_browser
def test_my_product_from_a_typo_to_a_scenario_with_the_same_figures(visit, tmp_path):
    page = visit(390)
    page.fill("#sales", "5")
    page.fill("#cost", "cheap")
    expect(page.locator("#cost_problem")).to_contain_text("costs.order must be a valid number")
    expect(page.locator("#sales")).to_have_value("5")
    page.fill("#cost", "2,10")
    expect(page.locator("#verdict")).to_contain_text("more a year than today's practice")
    before = page.inner_text("#pictures")
    page.locator(".sliders .irs-line").first.focus()
    page.keyboard.press("ArrowRight")
    expect(page.locator("#pictures")).not_to_have_text(before, use_inner_text=True)
    expect(page.locator("#whatif")).to_contain_text("With the daily sales at 5.5 instead of 5")
    expect(page.locator("#verdict")).to_contain_text("Each morning")
    expect(page.locator("#frontier svg")).to_be_visible()
    page.locator(".shiny-input-container:has(#cut) .irs-line").focus()
    page.keyboard.press("ArrowRight")
    expect(page.locator("#frontier")).to_contain_text("To cut waste by")
    scenario = downloaded(page, "Download the scenario", tmp_path)
    assert main(["compare", f"scenario={scenario}", f"hydra.run.dir={tmp_path / 'out'}"]) == 0
    profit = pd.read_csv(tmp_path / "out/summary.csv", index_col="policy").profit * 365 / 182
    shown = page.inner_text("#pictures")
    assert all(f"{profit[name]:,.0f}" in shown for name in ("kcdp", "practice")) and fits(page)


@needs_browser
def test_long_work_shows_progress_and_can_be_cancelled(visit):
    page = visit()
    page.fill("#life", "4")
    page.fill("#sales", "11")
    expect(page.locator("#compare_status")).to_contain_text("Solving")
    page.click("#compare_cancel")
    expect(page.locator("#verdict")).to_have_text("Cancelled.")


def type_into(page, grid, row, column, text):
    page.locator(f"#{grid} tbody tr").nth(row).locator("input").nth(column).fill(text)
    page.keyboard.press("Tab")


@needs_browser
def test_my_shop_from_a_bad_file_to_a_list_that_no_other_visitor_sees(visit, served, tmp_path):
    days = pd.date_range("2025-01-06", periods=70)
    rows = [(f"{day:%Y-%m-%d}", name, 4 + day.day % 3, 3.0) for day in days for name in NAMES]
    pd.DataFrame(rows, columns=["Date", "Item", "Zahl?", "Price"]).to_csv(
        tmp_path / "till.csv", index=False
    )
    (tmp_path / "scan.csv").write_bytes(b"%PDF-1.4")
    page, other = visit(), visit(390)
    for each in (page, other):
        each.get_by_role("tab", name="My shop").click()
    other.click("#synthetic")
    page.set_input_files("#sales_file", tmp_path / "scan.csv")
    expect(page.locator("#reading")).to_contain_text("scan.csv is a PDF")
    page.set_input_files("#sales_file", tmp_path / "till.csv")
    page.select_option("#role_units", "Zahl?")
    page.click("#reread")
    expect(page.locator("#reading")).to_contain_text("140 rows used as daily rows")
    expect(page.locator("#facts")).to_contain_text(NAMES[0])
    for row in range(2):
        type_into(page, "facts", row, 0, "2")
        type_into(page, "facts", row, 1, "1.20")
    page.click("#fit")
    expect(page.locator("#fitted")).to_contain_text("would have earned")
    page.fill("#today", "2025-03-17")
    type_into(page, "count", 1, 0, "2025-03-17")
    type_into(page, "count", 1, 1, "3")
    page.click("#advise")
    expect(page.locator("#advice")).to_contain_text("of 2 items")
    sheet = openpyxl.load_workbook(downloaded(page, "Download the list", tmp_path))["Orders"]
    listed = pd.DataFrame(list(sheet.values)[1:], columns=next(sheet.values)).set_index("Item")
    assert listed["On hand"].to_dict() == {NAMES[0]: 0, NAMES[1]: 3}
    assert listed["Units"].between(1, 10).all()
    assert all(cell.data_type != "f" for row in sheet.rows for cell in row)
    expect(other.locator("#facts")).to_contain_text("Sourdough")
    assert "Sourdough" not in page.content() and "=1+1" not in other.content() and fits(other)
    folders = list(served[1].glob("sellby-*"))
    assert [len(list(it.rglob("till.csv"))) for it in folders].count(1) == 1 < len(folders)


@pytest.mark.parametrize(
    "method, path, headers, status",
    [
        ("GET", "/", {}, 200),
        ("GET", "/", {"Host": "shop.example"}, 403),
        ("GET", "/", {"Origin": "http://shop.example"}, 403),
        ("GET", "/session/1/download/orders", {"Sec-Fetch-Site": "cross-site"}, 403),
        ("POST", "/session/1/upload/1", {"Content-Length": str(10**9 + 1)}, 413),
    ],
)
def test_only_its_own_page_is_answered(served, method, path, headers, status):
    assert answer(served[0], method, path, headers) == status


@pytest.mark.parametrize("is_own, status", [(True, 101), (False, 403)])
def test_only_its_own_page_gets_a_websocket(served, is_own, status):
    headers = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    headers["Sec-WebSocket-Key"] = "AAAAAAAAAAAAAAAAAAAAAA=="
    headers["Origin"] = served[0].rstrip("/") if is_own else "http://shop.example"
    assert answer(served[0], "GET", "/websocket/", headers) == status


def answer(address, method, path, headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
    try:
        connection.request(method, path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_without_its_extra_the_command_says_what_to_install(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr("sim.cli.commands.app.find_spec", lambda name: None)
    assert main(["app", f"hydra.run.dir={tmp_path}"]) == 2 and "[app]" in capsys.readouterr().err
