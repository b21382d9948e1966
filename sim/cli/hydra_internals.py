"""All that Sellby needs of Hydra's private parts. Check this module when Hydra is upgraded."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import ConfigRepository
from hydra._internal.utils import create_config_search_path
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.default_element import GroupDefault
from hydra.core.override_parser.types import Override
from hydra.types import HydraContext

# Sellby reads these groups' files itself, so that a path will do as well as a name.
OWN_GROUPS = ("scenario", "objective", "policy", "change")
CHOSEN = "_chosen_"


class _Repository(ConfigRepository):
    """Moves a choice such as `override /scenario: bakery` from a file's defaults to CHOSEN."""

    def load_config(self, config_path: str) -> Any:
        file: Any = super().load_config(config_path)
        for entry in list(file.defaults_list or ()) if file else ():
            group = str(entry.group).lstrip("/") if isinstance(entry, GroupDefault) else None
            if group in OWN_GROUPS:
                file.defaults_list.remove(entry)
                if entry.value is not None:
                    file.config.merge_with({CHOSEN: {group: entry.value}})
        return file


def config_loader(built_in: Path, folders: Sequence[Path]) -> ConfigLoader:
    search_path = create_config_search_path(f"file://{built_in}")
    for folder in folders:
        search_path.prepend("command-line", f"file://{folder}", SearchPathQuery("schema"))
    loader = ConfigLoaderImpl(search_path)
    loader.repository = _Repository(search_path)
    return loader


def launcher_context(loader: ConfigLoader) -> HydraContext:
    return HydraContext(loader, Callbacks())


def plain_value(parsed: Any) -> Any:
    """One of a sweep's values, without the parser's wrappers."""
    return Override._convert_value(parsed)
