"""Every timing in docs/performance.md, or those named. Run it on an idle machine."""

import subprocess
import sys

TIMINGS = (
    *("against_peers", "against_ourselves", "first_answer", "scaling", "sweep_overhead"),
    *("tuned_cost", "environment", "dcl", "chain", "ranges", "risk", "page", "planner", "adviser"),
)

for name in sys.argv[1:] or TIMINGS:
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
