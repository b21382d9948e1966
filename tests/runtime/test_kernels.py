import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sim.runtime.kernels import kernel
from sim.runtime.workers import in_processes

ROOT = Path(__file__).parents[2]
KERNEL = """
from sim.model.policy import NO_DISCOUNT
from sim.model.inner.rule import EXTRA
from sim.runtime.kernels import kernel

@kernel
def total():
    return NO_DISCOUNT + EXTRA
"""


@pytest.fixture
def run(tmp_path):
    """Calls a kernel in a copy of the package, whose files a test may edit."""
    shutil.copytree(ROOT / "sim", tmp_path / "sim", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "sim/model/inner").mkdir()
    (tmp_path / "sim/model/inner/rule.py").write_text("EXTRA = 10\n")
    (tmp_path / "sim/probe.py").write_text(KERNEL)
    variables = {"SELLBY_CACHE": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
    program = [sys.executable, "-B", "-c", "from sim.probe import total; print(total())"]
    return lambda: float(subprocess.check_output(program, cwd=tmp_path, env=os.environ | variables))


@pytest.mark.slow
def test_an_edit_to_any_file_that_a_kernel_inlines_compiles_it_again(run, tmp_path):
    assert run() == 9
    policy = tmp_path / "sim/model/policy.py"
    policy.write_text(policy.read_text().replace("NO_DISCOUNT = -1.0", "NO_DISCOUNT = -2.0"))
    assert run() == 8
    (tmp_path / "sim/model/inner/rule.py").write_text("EXTRA = 20\n")
    assert run() == 18


@pytest.mark.slow
def test_a_truncated_cache_mends_itself(run, tmp_path):
    run()
    for pattern in ("*.nbc", "*.nbi"):
        (stored,) = (tmp_path / "cache").rglob(pattern)
        stored.write_bytes(stored.read_bytes()[:40])
        assert run() == 9 and stored.stat().st_size > 40


def test_a_worker_compiles_for_new_types_a_kernel_that_its_parent_has_used():
    @kernel
    def twice(number):
        return 2 * number

    assert twice(1) == 2
    assert list(in_processes(twice, iter([0.5, 1.5]), workers=2)) == [1.0, 3.0]
