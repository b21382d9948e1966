import csv

import pandas as pd
import pytest

from sim.runtime.files import whole_file, write_csv


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "summary.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_no_cell_is_a_formula_and_numbers_keep_every_digit(tmp_path):
    names = ["=1+1", "+x", "@y", "-2+3", "-2.5", "plain"]
    write_csv(tmp_path / "a.csv", pd.DataFrame({"item": names, "value": -1 / 3}))
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [row["item"] for row in rows] == ["'=1+1", "'+x", "'@y", "'-2+3", "-2.5", "plain"]
    assert float(rows[0]["value"]) == -1 / 3
