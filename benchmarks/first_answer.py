"""`sellby compare` as a whole process, cold and warm, beside the first release.

It needs the git history, from which it unpacks that release.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.timing import seconds, side_by_side

RELEASE, ROOT = "f76aac9", Path(__file__).parents[1]


def unpack_release(folder: Path, commit: str = RELEASE) -> Path:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    folder.mkdir()
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder


def sellby(code: Path, home: Path, *words: str) -> float:
    """Seconds for one command from the source in `code`, with its cache and outputs in `home`."""
    home.mkdir(exist_ok=True)
    variables = os.environ | {"PYTHONPATH": str(code), "SELLBY_CACHE": str(home / "cache")}
    command = [sys.executable, "-c", "import sys, sim.cli.main as it; sys.exit(it.main())", *words]
    return seconds(
        partial(subprocess.run, command, cwd=home, env=variables, check=True, capture_output=True)
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        then = partial(sellby, unpack_release(scratch / "release"), scratch / "then", "compare")
        now = partial(sellby, ROOT, scratch / "now", "compare")
        side_by_side(f"Cold, {RELEASE} against now", then, now, 1, "2")
        side_by_side(f"Warm, {RELEASE} against now", then, now, 2, "2")
