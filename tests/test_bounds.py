import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
ALLOWED = {each.name: each.specifier for each in map(Requirement, PROJECT["dependencies"])}


@pytest.mark.parametrize(("library", "broken"), [("pydantic", "2.7.4"), ("holidays", "0.106")])
def test_a_version_that_is_known_to_fail_cannot_be_installed(library, broken):
    assert broken not in ALLOWED[library]


@pytest.mark.parametrize("library", ["simpy", "numba"])
def test_a_library_whose_private_names_we_use_is_bounded(library):
    assert version(library) in ALLOWED[library]
    assert f"{Version(version(library)).major}.999" not in ALLOWED[library]
