import csv
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim import InputError
from sim.runtime.files import (
    all_or_nothing,
    guarded,
    recover,
    remove,
    unguarded,
    whole_file,
    write_csv,
    write_text,
)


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


@given(st.text("=+-@' 1.a\t", max_size=5).filter(lambda text: not text.startswith("'")))
def test_a_guarded_cell_reads_back_as_it_was(text):
    assert unguarded(guarded(text)) == text


NAMES = st.sampled_from(["a.csv", "b.csv", "figures/c.png", "new/deep/d.yaml"])
STEPS = st.lists(st.tuples(NAMES, st.none() | st.text("xy", max_size=2)), max_size=6)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def take(steps, folder):
    for name, text in steps:
        remove(folder / name) if text is None else write_text(folder / name, text)


@given(STEPS, STEPS, st.booleans())
def test_a_folder_takes_all_of_a_runs_changes_or_none(earlier, later, fails):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        take(earlier, folder)
        with suppress(KeyboardInterrupt), all_or_nothing(folder):
            take(later, folder)
            if fails:
                raise KeyboardInterrupt
        last = dict(earlier if fails else earlier + later)
        assert contents(folder) == {name: text for name, text in last.items() if text is not None}


def test_a_killed_run_is_undone_later_and_a_live_one_is_left_alone(tmp_path):
    live, killed = tmp_path / "live", tmp_path / "killed"
    write_text(live / "a.csv", "old")
    with all_or_nothing(live):
        take([("a.csv", "new"), ("b.csv", "new")], live)
        shutil.copytree(live, killed)  # What a kill at this moment would leave.
        with pytest.raises(InputError, match="Another run is writing"):
            recover(live)
    recover(killed)
    assert contents(killed) == {"a.csv": "old"}
    assert contents(live) == {"a.csv": "new", "b.csv": "new"}
