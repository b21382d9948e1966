import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from sim.cli.main import RARE_COLLECTIONS

gc.set_threshold(RARE_COLLECTIONS)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
# Tests share compiled kernels with each other, but leave the user's cache alone.
os.environ.setdefault("SELLBY_CACHE", str(ROOT / ".cache"))


@pytest.fixture(scope="session")
def shared():
    """Reference values and real sales files, which are not part of the project."""
    folder = Path(os.environ.get("SELLBY_SHARED", ROOT.parent / "shared"))
    if not (folder / "reference").is_dir():
        pytest.skip("no reference files: set SELLBY_SHARED to their folder")
    return folder
