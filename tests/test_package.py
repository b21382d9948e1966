import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from policies import solve
from sim import load_scenario

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_a_built_wheel_runs_a_users_file_from_an_unrelated_folder(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    subprocess.run(
        [sys.executable, "-m", "zipfile", "-e", *tmp_path.glob("*.whl"), site], check=True
    )
    (tmp_path / "mine.yaml").write_text(
        "{supply: {capacity: 6}, customers: {arrivals: 6}, horizon: 6}"
    )
    script = f"import sim.cli.main as m; assert m.__file__.startswith({str(site)!r}); m.main()"
    words = ["solve", "scenario=mine.yaml", "hydra.run.dir=out"]
    environment = os.environ | {"PYTHONPATH": str(site), "SELLBY_CACHE": str(tmp_path / "cache")}
    environment |= {"NUMBA_OPT": "0", "NUMBA_NUM_THREADS": "1"}  # These kernels are used once.
    subprocess.run(
        [sys.executable, "-c", script, *words], cwd=tmp_path, env=environment, check=True
    )
    value = pd.read_json(tmp_path / "out/solution.json", typ="series")["value"]
    assert value == pytest.approx(solve(load_scenario(tmp_path / "mine.yaml")).value)
    shipped = {path.relative_to(site) for path in site.rglob("*")}
    for package in ("sim", "policies", "conf"):
        sources = (ROOT / package).rglob("*.*")
        assert {p.relative_to(ROOT) for p in sources if "__pycache__" not in p.parts} <= shipped
