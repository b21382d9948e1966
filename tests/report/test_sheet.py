"""The staff's checklist, in a real browser."""

import re
import runpy
import subprocess
from pathlib import Path

import pytest

from sim.cli.main import main

CHROMIUM = runpy.run_path(str(Path(__file__).with_name("test_browser.py")))
PHONE = """<iframe src="report.html" width="390" onload="
const page = this.contentDocument.documentElement, boxes = page.querySelectorAll('input').length;
document.title = `overflow ${page.scrollWidth - page.clientWidth}, boxes ${boxes}`"></iframe>"""


@pytest.mark.skipif(CHROMIUM["BROWSER"] is None, reason="Chromium is not installed")
def test_thirty_items_fit_a_phone_and_one_printed_page(tmp_path):
    names = [f"Chicken and bacon wrap {n}" for n in range(29)] + ["Unbroken" * 9]
    for name in names:
        (tmp_path / f"{name}.yaml").write_text("product: {shelf_life: 2}\nsupply: {capacity: 6}")
    stock = "".join(f"{name},2025-07-07,5\n" for name in names)
    (tmp_path / "stock.csv").write_text("item,expiry,units\n" + stock)
    files = f"scenarios={tmp_path}", f"stock={tmp_path}/stock.csv", f"hydra.run.dir={tmp_path}"
    assert main(["recommend", *files, "date=2025-07-07"]) == 0
    (tmp_path / "phone.html").write_text(PHONE)

    def browse(option, page):
        line = [CHROMIUM["BROWSER"], *CHROMIUM["FLAGS"].split(), f"--user-data-dir={tmp_path}/me"]
        line += ["--host-resolver-rules=MAP * ~NOTFOUND", option, (tmp_path / page).as_uri()]
        return subprocess.run(line, capture_output=True, text=True, timeout=120).stdout

    assert "overflow 0, boxes 60" in browse("--dump-dom", "phone.html")
    browse(f"--print-to-pdf={tmp_path}/list.pdf", "report.html")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "list.pdf").read_bytes())) == 1
