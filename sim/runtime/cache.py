"""Where compiled kernels and saved policies are kept between runs."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path


@cache
def cache_folder(name: str) -> Path:
    """A writable folder under $SELLBY_CACHE or the user's cache; failing that, a temporary one."""
    folder = Path(os.environ.get("SELLBY_CACHE") or user_cache_path("sellby")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="sellby-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
