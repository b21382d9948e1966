"""Ray probes the network by default, so tests start it where there is only loopback."""

import importlib.util
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import pytest

needs_ray = pytest.mark.skipif(
    not importlib.util.find_spec("ray"), reason="the ray extra is not installed"
)


def _namespace():
    inside = ["sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    for flags in ("-n", "-rn") if shutil.which("unshare") else ():
        if subprocess.run(["unshare", flags, *inside, "true"], capture_output=True).returncode == 0:
            return ["unshare", flags, *inside]
    pytest.skip("no network namespace can be made here")


@contextmanager
def offline():
    """A command prefix, and variables whose HOME is a scratch folder with a short path."""
    prefix = _namespace()
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        quiet = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_USAGE_STATS_ENABLED": "0"}
        yield prefix, os.environ | quiet | {"HOME": home, "MPLCONFIGDIR": matplotlib.get_cachedir()}
