"""Imports run one way, wherever in a module they stand."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A package may import those on earlier lines.
LAYERS = [
    "sim.model",
    "sim.runtime",
    "sim.engines",
    "sim.config",
    "sim.gym",
    "sim.studies",
    "sim.retail.read",
    "sim.retail.book",
    "sim.retail.learn",
    "sim.retail.advise",
    "sim.retail.replay",
    "sim.report.kit",
    "sim.report",
    "sim.app",
    "sim.cli",
]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("sim", "policies")
    for path in (ROOT / package).rglob("*.py")
}


def imported(module, source):
    package = module if FILES[module].name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield f"{home}.{alias.name}" if f"{home}.{alias.name}" in FILES else home


IMPORTS = {name: set(imported(name, path.read_bytes())) for name, path in FILES.items()}


def within(module, *packages):
    return any(module == package or module.startswith(package + ".") for package in packages)


def layer(module):
    return next((rank for rank, package in enumerate(LAYERS) if within(module, package)), None)


def allowed(module, other):
    if other.partition(".")[0] in ("hydra", "omegaconf"):
        private = within(other, "hydra._internal")
        return within(module, "sim.cli.hydra_internals" if private else "sim.cli")
    if other not in FILES or other == "sim":  # The top package holds only the version.
        return True
    if within(module, "policies"):
        return within(other, "policies", "sim.model", "sim.runtime", "sim.engines")
    if within(other, "policies"):
        return False
    if layer(module) is None:  # Such as the synthetic shop, which serves all of retail.
        return not within(other, "sim.report", "sim.cli")
    if layer(other) is None:
        return layer(module) >= layer("sim.retail.read")
    return layer(other) <= layer(module)


def test_no_package_imports_one_above_it():
    pairs = ((module, other) for module, others in IMPORTS.items() for other in others)
    assert [pair for pair in pairs if not allowed(*pair)] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: others & FILES.keys() - {module} for module, others in IMPORTS.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(FILES)  # A circle raises.


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("sim.retail.advise.recommendation", "from sim.report.kit import style"),
        ("sim.model.scenario", "def late():\n    from ..runtime import files"),
        ("sim.studies.compare", "import policies.rules"),
        ("policies.rules", "from sim.config.scenario_files import find"),
        ("sim.config.yaml_files", "from omegaconf import OmegaConf"),
        ("sim.cli.dispatch", "from hydra._internal.utils import run_and_report"),
    ],
)
def test_the_check_sees_a_wrong_import(module, source):
    assert [allowed(module, other) for other in imported(module, source)] == [False]
