"""A sweep through the command line, beside the bare solves and evaluations of its points.

    python -m benchmarks.sweep_overhead [--points 200] [--rounds 1] [key=value ...]

The sweep should take at most 1.5 times those, plus one start-up and report, which is timed as a
sweep of two points less their bare work. Memory is the peak of the largest process, set beside
that small sweep's. The sweep saves its policies, as by default, in an empty folder; the bare
work saves nothing. Both must give the same objectives.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from policies import Auto, Complete, Delayed, Early, NoMarkdown
from sim.config.scenario_files import load_scenario
from sim.studies.compare import compare

_POLICIES = {
    "kcdp": Auto,
    "no_markdown": NoMarkdown,
    "complete": Complete,
    "early": Early,
    "delayed": Delayed,
}
# Linux counts a parent's memory in its child's peak, so a small process stands in between.
_METER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def sellby(*arguments: str) -> tuple[float, float]:
    """Seconds, and the peak memory of the largest process in MB."""
    command = [sys.executable, "-c", _METER, sys.executable, "-m", "sim.cli", *arguments]
    started = time.perf_counter()
    peak = int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return time.perf_counter() - started, peak / (2**20 if sys.platform == "darwin" else 2**10)


def swept(costs: list[float], keys: list[str], folder: Path) -> tuple[float, float]:
    values = "costs.order=" + ",".join(map(str, costs))
    fixed = ["engine=exact", f"solver.policy_dir={folder}-saved", f"hydra.sweep.dir={folder}"]
    return sellby("compare", "-m", values, *keys, *fixed)


def bare(costs: list[float], keys: list[str]) -> tuple[float, list[float]]:
    changes = {key: yaml.safe_load(text) for key, text in (each.split("=", 1) for each in keys)}
    scenarios = [load_scenario("paper", changes | {"costs.order": cost}) for cost in costs]
    policies = {name: kind() for name, kind in _POLICIES.items()}
    seconds, objectives = 0.0, []
    for scenario in scenarios:
        started = time.perf_counter()
        found = compare(scenario, policies, "exact")
        seconds += time.perf_counter() - started
        objectives += found.summary["objective"].tolist()
    return seconds, objectives


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("keys", nargs="*", help="changes to the paper's scenario")
    options = parser.parse_args()
    costs = np.linspace(0.5, 1.5, options.points).round(6).tolist()
    bare(costs[:1], options.keys)  # Compile and load the kernels.
    ratios, peaks = [], []
    with tempfile.TemporaryDirectory() as scratch:
        for turn in range(options.rounds):
            folder = Path(scratch, str(turn))
            work, objectives = bare(costs, options.keys)
            whole, peak = swept(costs, options.keys, folder)
            small, small_peak = swept(costs[:2], options.keys, Path(scratch, f"two-{turn}"))
            once = small - 2 * work / len(costs)
            gathered = pd.read_csv(folder / "summary.csv")["objective"]
            np.testing.assert_allclose(gathered, objectives, rtol=1e-12)
            print(f"sweep {whole:.1f} s, bare work {work:.1f} s, start-up and report {once:.1f} s")
            ratios.append((whole - once) / work)
            peaks.append(peak)
    print(
        f"(sweep - start-up and report) / bare work: {statistics.median(ratios):.2f} (at most 1.5)"
    )
    print(f"Peak memory: {max(peaks):.0f} MB at {len(costs)} points, {small_peak:.0f} at 2")


if __name__ == "__main__":
    main()
