"""Archives, and workbook cells that hold no value."""

import datetime as dt
import gzip
import zipfile

import openpyxl
import pytest

from sim import InputError
from sim.retail.read import tables
from sim.retail.read.sales import read_sales
from sim.retail.read.stock import read_stock
from sim.retail.settings import Reading

SALES = b"date,item,qty\n2025-01-01,Bun,2\n2025-01-02,Bun,3\n"
EXPIRY = dt.date(2025, 4, 1)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active["B"]:
        cell.number_format = "yyyy-mm-dd"
    book.save(path)
    return path


def test_an_archive_of_one_table_is_opened(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(SALES))
    book = workbook(tmp_path / "b.xlsx", [["Item", "Date", "Qty"], ["Bun", EXPIRY, 5]])
    beside = {"__MACOSX/._sales.csv": "x", "out/": "", "README.txt": "Our sales"}
    for path in (
        tmp_path / "a.gz",
        zipped(tmp_path / "c.zip", beside | {"out/sales.csv": SALES}),
        zipped(tmp_path / "d.zip", {"b.xlsx": book.read_bytes()}),
    ):
        sales = read_sales(path)
        assert (sales.lines["units"].sum(), sales.account["file"]) == (5, path.name)


def test_other_archives_name_the_cause(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_BYTES", 1000)
    (tmp_path / "cut.gz").write_bytes(gzip.compress(SALES)[:-12])
    (tmp_path / "big.gz").write_bytes(gzip.compress(SALES * 30))
    for path, message in {
        tmp_path / "cut.gz": "cut.gz is damaged",
        tmp_path / "big.gz": "unpacks to over",
        zipped(tmp_path / "big.zip", {"a.csv": SALES * 30}): "unpacks to over",
        zipped(tmp_path / "two.zip", {"a.csv": SALES, "b.csv": SALES}): "holds a.csv, b.csv",
    }.items():
        with pytest.raises(InputError, match=message):
            read_sales(path)


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        ([EXPIRY, "#VALUE!"], "'#VALUE!' is not a number"),
        ([EXPIRY, "#N/A"], "'#N/A' is not a number"),
        ([EXPIRY, "n/a"], "'n/a' is not a number"),
        ([EXPIRY, "=3+5"], "'#NOT_CALCULATED!' is not a number"),
        ([EXPIRY, 2, "#REF!"], "'#REF!' is not a number"),
        ([-1e20, 8], "is not a date"),
        ([-99_999_999_999, 8], "is not a date"),
        ([1e20, 8], "is not a date"),
    ],
)
def test_a_cell_without_a_value_fails_its_own_item(cells, fault, tmp_path):
    headers = ["Item", "Expiry date", "Units (blank = 0)", "On order"]
    rows = [headers, ["Salmon", *cells], ["Bun", EXPIRY], ["Tart", EXPIRY, 2]]
    counts, _ = read_stock(workbook(tmp_path / "count.xlsx", rows), 20_178, None, Reading())
    salmon, bun, tart = counts.values()
    assert "row 2" in salmon.fault and fault in salmon.fault
    assert (bun.fault, bun.batches, tart.fault, tart.batches[0].units) == ("", [], "", 2)


def test_a_sale_stands_without_its_price(tmp_path):
    rows = [["Item", "Date", "Qty", "Price"], ["Bun", EXPIRY, 5, "#N/A"], ["Tart", EXPIRY, 1, 2]]
    sales = read_sales(workbook(tmp_path / "sales.xlsx", rows))
    assert sales.lines["units"].tolist() == [5, 1]
    assert "row 2, column Price: '#N/A' is a spreadsheet's error" in sales.account["notes"][0]
