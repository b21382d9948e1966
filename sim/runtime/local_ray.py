"""Starting Ray so that one of our own stays on this machine."""

import os
import sys
from typing import Any

# The first is Ray's switch for a lone machine, which listens on loopback. It serves Linux too.
_LOCAL = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_USAGE_STATS_ENABLED": "0"}


def imported_ray(address: str | None) -> Any:
    """The `ray` module, ready to be started at `address`. Variables that the user has set stand."""
    # Ray reads them on import. Set any later, they would part its workers from their driver.
    if address == "local" and "ray" not in sys.modules:
        os.environ.update(_LOCAL | {name: os.environ[name] for name in _LOCAL.keys() & os.environ})
    import ray

    return ray
