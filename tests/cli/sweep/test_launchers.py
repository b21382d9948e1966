import os
import subprocess
import sys

import pytest

from sim.cli.main import main
from tests.offline_ray import needs_ray, offline

GRID = (
    "compare -m supply.capacity=3 horizon=3 run.replications=10 policies=[kcdp,early,mine.yaml] "
    "costs.order=0.5,1,1.5 customers.arrivals=2,3,4"
)
PLUGIN = """
import os, pathlib
from sim import Decision
from sim.runtime.threads import cores

class Mine:
    def prepare(self, scenario):
        pathlib.Path(f"{os.getpid()}.cores").write_text(str(cores()))

    def decide(self, seen):
        return Decision(2)
"""
# The sweep without its report, which these tests do not read.
SCRIPT = (
    "import sys, sim.cli.main, sim.cli.sweep.runner; sim.cli.sweep.runner.build_report = print;"
    "sys.exit(sim.cli.main.main())"
)


def prepare(folder):
    (folder / "mine.py").write_text(PLUGIN)
    (folder / "mine.yaml").write_text("_target_: mine.Mine")
    return [*GRID.split(), "hydra.sweep.dir=out", "solver.policy_dir=saved"]


@pytest.fixture(scope="module")
def basic(tmp_path_factory):
    folder = tmp_path_factory.mktemp("basic")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr("sim.cli.sweep.runner.build_report", print)
        assert main(prepare(folder)) == 0
    table = (folder / "out" / "summary.csv").read_text()
    assert len(table.splitlines()) == 1 + 9 * 3
    return table


def check(folder, command, env, basic):
    env.pop("NUMBA_NUM_THREADS", None)
    ran = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=400)
    assert ran.returncode == 0, ran.stderr
    assert (folder / "out" / "summary.csv").read_text() == basic
    return [int(path.read_text()) for path in folder.glob("*.cores")]


@pytest.mark.slow
def test_joblib_gives_the_same_table_without_crowding_the_cores(tmp_path, basic):
    keys = [*prepare(tmp_path), "launcher=joblib", "hydra.launcher.n_jobs=2"]
    cores = check(tmp_path, [sys.executable, "-c", SCRIPT, *keys], dict(os.environ), basic)
    assert cores and max(cores) <= max(1, os.cpu_count() // 2)


# Starts Ray, and runs the command that follows as another process, which joins it.
CLUSTER = """
import os, subprocess, sys, ray
ray.init("local", include_dashboard=False, _temp_dir=os.environ["HOME"], num_cpus=2)
address = f"hydra.launcher.ray.init.address={ray.get_runtime_context().gcs_address}"
code = subprocess.run([*sys.argv[1:], address]).returncode
ray.shutdown()
sys.exit(code)
"""


@needs_ray
@pytest.mark.parametrize("launcher", ["ray", "ray_cluster"])
@pytest.mark.slow
def test_ray_gives_the_same_table_with_a_thread_a_point(tmp_path, basic, launcher):
    with offline() as (prefix, variables):
        home = variables["HOME"]
        command = [sys.executable, "-c", SCRIPT, *prepare(tmp_path), f"launcher={launcher}"]
        if launcher == "ray":
            command += [
                f"+hydra.launcher.ray.init.{it}" for it in (f"_temp_dir={home}", "num_cpus=2")
            ]
        else:
            command = [sys.executable, "-c", CLUSTER, *command]
        cores = check(tmp_path, [*prefix, *command], variables, basic)
    assert set(cores) == {1}
