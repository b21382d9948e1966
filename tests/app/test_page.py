"""The what-if of one product in a real browser, and whom the server answers."""

import http.client
from urllib.parse import urlsplit

import pandas as pd
import pytest
from playwright.sync_api import expect

from sim.cli.main import main


def downloaded(page, label, folder):
    with page.expect_download() as waiting:
        page.get_by_role("link", name=label).first.click()
    waiting.value.save_as(path := folder / waiting.value.suggested_filename)
    return path


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")


@pytest.mark.slow
def test_my_product_from_a_typo_to_a_scenario_with_the_same_figures(visit, tmp_path):
    page = visit("product/", 390)
    page.fill("#sales", "5")
    page.fill("#off0", "30")
    page.fill("#cost", "cheap")
    expect(page.locator("#cost_problem")).to_contain_text("The cost must be a valid number")
    expect(page.locator("#sales")).to_have_value("5")
    page.fill("#cost", "2,10")
    expect(page.locator("#verdict")).to_contain_text("more a year than today's practice")
    expect(page.locator("#verdict")).to_contain_text("Each morning")
    page.focus("#more_sales")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#whatif")).to_contain_text("With the daily sales at 5.25 instead of 5")
    page.reload()
    expect(page.locator("#whatif")).to_contain_text("With the daily sales at 5.25 instead of 5")
    page.focus("#cut")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#target")).to_contain_text("To cut waste by 5%")
    expect(page.locator("#target svg")).to_be_visible()
    scenario = downloaded(page, "Download the scenario", tmp_path)
    assert main(["compare", f"scenario={scenario}", f"hydra.run.dir={tmp_path / 'out'}"]) == 0
    profit = pd.read_csv(tmp_path / "out/summary.csv", index_col="policy").profit * 365 / 182
    shown = page.inner_text("#verdict table")
    assert all(f"{profit[name]:,.0f}" in shown for name in ("kcdp", "practice")) and fits(page)


@pytest.mark.slow
def test_long_work_shows_progress_and_can_be_cancelled(visit):
    page = visit("product/?life=4&sales=11")
    expect(page.locator("#compare_status")).to_contain_text("Working it out")
    page.click("#compare_cancel")
    expect(page.locator("#verdict")).to_have_text("Cancelled.")
    page.click("#again")
    expect(page.locator("#verdict")).to_contain_text("a year")


@pytest.mark.parametrize(
    "method, path, headers, status",
    [
        ("GET", "/shops", {}, 200),
        ("POST", "/shops", {"Origin": "http://shop.example"}, 403),
        ("GET", "/", {"Host": "shop.example"}, 403),
        ("GET", "/", {"Origin": "http://shop.example"}, 403),
        ("GET", "/product/session/1/download/orders", {"Sec-Fetch-Site": "cross-site"}, 403),
        ("POST", "/product/session/1/upload/1", {"Content-Length": str(10**9 + 1)}, 413),
    ],
)
def test_only_its_own_page_is_answered(served, method, path, headers, status):
    assert answer(served.address, method, path, headers) == status


@pytest.mark.parametrize("is_own, status", [(True, 101), (False, 403)])
def test_only_its_own_page_gets_a_websocket(served, is_own, status):
    headers = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    headers["Sec-WebSocket-Key"] = "AAAAAAAAAAAAAAAAAAAAAA=="
    headers["Origin"] = served.address.rstrip("/") if is_own else "http://shop.example"
    assert answer(served.address, "GET", "/product/websocket/", headers) == status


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
