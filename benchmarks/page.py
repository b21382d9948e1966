"""Two mornings of a synthetic shop in a browser: 150 items, and two years of till lines.

It needs the `dev` extra and Chromium.
"""

import datetime as dt
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Page, sync_playwright

from benchmarks.chain import RANGE
from sim.retail.synthetic import FIRST_DAY, Habit, product, till_lines

ITEMS, DAYS = 150, 730


def write_files(folder: Path) -> int:
    """Returns the number of lines in the first export."""
    kinds = [
        till_lines(product(life, 4.0, 1.7, crowd), Habit(cover=0.6 + 0.55 * life), DAYS + 1, seed)
        for seed, (life, _, crowd) in enumerate(RANGE)
    ]
    random, names = np.random.default_rng(0), [f"Item {n}" for n in range(ITEMS)]
    lines = pd.concat(
        kinds[n % len(kinds)].sample(frac=random.uniform(0.2, 1), random_state=n).assign(Item=name)
        for n, name in enumerate(names)
    ).sort_values(["Date", "Time"])
    is_old = lines["Date"] < str(FIRST_DAY + dt.timedelta(DAYS))
    # The page's list is for the morning after the sales only if those lie in the past.
    lines["Date"] = pd.to_datetime(lines["Date"]) - pd.Timedelta(weeks=104)
    lines[is_old].to_csv(folder / "first.csv", index=False)
    lines[~is_old].to_csv(folder / "next.csv", index=False)
    lives = [RANGE[n % len(kinds)][0] for n in range(ITEMS)]
    suppliers = [f"Supplier {n % 5}" for n in range(ITEMS)]
    facts = pd.DataFrame({"Item": names, "Shelf life": lives, "Cost": 1.7, "Supplier": suppliers})
    facts.to_csv(folder / "items.csv", index=False)
    facts.assign(Exclude=np.arange(ITEMS) >= 60).to_csv(folder / "sixty.csv", index=False)
    return int(is_old.sum())


def listed(page: Page) -> None:
    page.get_by_role("button", name="Get the list").click()
    page.locator("main:not(:has(.steps)) .answer", has_text="Order").wait_for()


def with_items(page: Page, file: Path) -> None:
    page.get_by_role("link", name="Items", exact=True).click()
    with page.expect_navigation():
        page.set_input_files("#catalogue", file)
    page.get_by_role("link", name="Go to Today").click()


def mornings(page: Page, folder: Path) -> None:
    page.get_by_role("button", name="Try the sample shop").click()  # Warms the kernels.
    page.locator(".answer").wait_for()
    page.locator(".brand a").click()
    page.fill("[name=name]", "Synthetic")
    page.get_by_role("button", name="Start").click()
    start = time.perf_counter()
    page.set_input_files("#sales", folder / "first.csv")
    page.fill("[name=country]", "GB")
    page.get_by_role("button", name="Yes, go on").click()
    page.locator(".grid").first.wait_for()
    with_items(page, folder / "items.csv")
    listed(page)
    print(f"From the upload to the first list: {time.perf_counter() - start:.1f} s", flush=True)
    start = time.perf_counter()
    yesterday = page.inner_text("h1")
    with page.expect_navigation():
        page.set_input_files("#sales", folder / "next.csv")
    listed(page)
    assert page.inner_text("h1") != yesterday
    print(f"From the next day's upload to its list: {time.perf_counter() - start:.1f} s")
    with_items(page, folder / "sixty.csv")
    listed(page)
    page.goto(page.url.replace("today", "file?as=print"))
    pages = len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))
    print(f"A list of {page.locator('.list li').count()} items prints on {pages} pages")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        print(f"{write_files(Path(scratch)):,} till lines", flush=True)
        command = [sys.executable, "-m", "sim.cli", "app", "browser=false", "port=0"]
        variables = os.environ | {"SELLBY_HOME": scratch, "PYTHONPATH": str(Path.cwd())}
        with subprocess.Popen(
            command, cwd=scratch, env=variables, stdout=subprocess.PIPE, text=True
        ) as server:
            try:
                page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
                page.set_default_timeout(300_000)
                page.goto(re.search(r"http://\S+", server.stdout.readline())[0])
                mornings(page, Path(scratch))
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
