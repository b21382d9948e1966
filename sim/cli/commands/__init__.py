"""The commands. To add one, give it:

- a row in `COMMANDS`, and a module here with `run(job)` (see sim/cli/job.py);
- a primary config, `conf/<command>.yaml`, whose comments are its `--help`;
- a row in `sim.report.PAGES`.
"""

from typing import NamedTuple


class Command(NamedTuple):
    does: str
    table: str = ""  # The file that a sweep gathers from each point.


COMMANDS = {
    "compare": Command("Compare policies on the same customers", "summary.csv"),
    "run": Command("Run one policy", "summary.csv"),
    "solve": Command("Find the optimal policy and write it out", "solution.json"),
    "whatif": Command("Set a change against the baseline", "whatif.csv"),
    "frontier": Command("Trace profit against waste", "frontier.csv"),
    "robust": Command("Find the policy that is safe in many possible worlds", "robust.csv"),
    "trial": Command("Say how long a pilot in real shops must run", "trial.csv"),
    "paper": Command("Rerun the paper's experiments", "claims.csv"),
    "today": Command("Add a shop's files to its book, and make the day's list"),
    "review": Command("Show how a shop's last days went", "review.csv"),
    "calibrate": Command("Fit scenarios to a sales history", "items.csv"),
    "recommend": Command("List today's orders and markdowns", "orders.csv"),
    "forecast": Command("Forecast demand by date from a sales history", "forecast.csv"),
    "replay": Command("Show what the advice would have earned on past sales", "totals.csv"),
    "app": Command("Open the interactive page"),
    "report": Command("Rebuild a folder's report, or set several runs side by side"),
    "rerun": Command("Repeat a run or a sweep from its folder, and check its numbers"),
}
