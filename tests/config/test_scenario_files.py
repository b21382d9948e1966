import codecs
import math
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from sim import InputError, Scenario
from sim.config.scenario_files import built_in, load_scenario, read_scenario, read_yaml

TEXT = "name: Crème brûlée\nproduct:\n  shelf_life: 2\ncosts:\n  waste: 1.5\n"
EXPECTED = Scenario(name="Crème brûlée", product={"shelf_life": 2}, costs={"waste": 1.5})


@pytest.fixture
def saved(tmp_path):
    def save(content, name="mine.yaml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


FORMS = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16-be": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-16 unmarked": TEXT.encode("utf-16-le"),
    "utf-32": TEXT.encode("utf-32"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "cp1252": TEXT.encode("cp1252"),
    "stray byte": TEXT.encode() + b"# \xff\n",
    "tabs": TEXT.replace("  ", "\t"),
    "no-break spaces": TEXT.replace("  ", "\xa0\xa0"),
    "fenced": f"```yaml\n{TEXT}```\n",
    "versioned": f"---\nformat_version: 1\n{TEXT}",
    "empty group": TEXT + "supply:\n  # capacity: 3\n",
    "dotted": "name: Crème brûlée\nproduct.shelf_life: 2\ncosts.waste: '1.5'\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_loads_however_it_was_saved(saved, form):
    assert load_scenario(saved(FORMS[form])) == EXPECTED


@pytest.mark.parametrize(("name", "page"), [("云南生菜 袋装", "gbk"), ("Свежий салат", "cp1251")])
def test_other_scripts_survive_their_code_page(saved, name, page):
    assert load_scenario(saved(f"name: {name}\n".encode(page))).name == name


BOMB = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)
FAULTS = {
    "costs:\n  waste: 1\n  waste: 2\n": "line 3: waste is already set on line 2",
    "costs: {waste: 1}\ncosts.waste: 2\n": "costs.waste is set twice",
    "costs:\n  order: 1\n\twaste: 2\n": "line 3.*tabs",
    "costs: [1\nhorizon: 3\n": "line 2.* not valid YAML",
    "costs:\n  wast: 1\n": "Unknown key costs.wast. Did you mean costs.waste",
    "shelf_life: 2\n": "Did you mean product.shelf_life",
    "run: {sead: 1}\n": "Did you mean run.seed",
    "costs: {order: .nan}\n": "costs.order.*NaN",
    "costs: {order: yes}\n": "costs.order must be a number",
    "costs: 3\n": "costs must be a group",
    "markdown: {discounts: [30]}\n": "write 0.3 for 30%",
    "format_version: 2\n": "format_version 2.*upgrade",
    "- 1\n": "must hold keys",
    "# nothing\n": "is empty",
    "horizon: 2\n---\nhorizon: 3\n": "2 documents",
    "name: !!python/name:os.getcwd ''\n": "remove the tag",
    "horizon: !!int soon\n": "not valid YAML",
    "name: &me [*me]\n": "refers to itself",
    "name: " + "[" * 3000: "nested too deeply",
    BOMB: "expands to more than",
    "#" * 1_000_001: "1 MB",
    b"PK\x03\x04\x00\x00\xff\xfe": "not text",
}


@pytest.mark.parametrize("content", FAULTS, ids=list(FAULTS.values()))
def test_a_fault_names_the_file_and_the_cause(saved, content):
    with pytest.raises(InputError, match="mine.yaml.*" + FAULTS[content]):
        load_scenario(saved(content))


def test_scalars_mean_what_a_shopkeeper_means(saved):
    text = (
        "name: 007\nhorizon: 010\ncosts: {holding: 1e-3}\nmarkdown: {review_hours: [9:30, 19:00]}"
    )
    scenario = load_scenario(saved(text))
    assert (scenario.name, scenario.horizon, scenario.costs.holding) == ("007", 10, 0.001)
    assert scenario.markdown.review_hours == (9.5, 19)


def test_a_path_beats_a_built_in_of_the_same_name(saved, tmp_path, monkeypatch):
    saved("horizon: 3", "bakery.yaml")
    monkeypatch.chdir(tmp_path)
    horizons = [load_scenario(it).horizon for it in ("bakery.yaml", "./bakery", Path("bakery"))]
    assert horizons == [3, 3, 3]
    assert load_scenario("bakery").horizon is None


def test_changes_beat_the_file_and_can_mend_it(saved):
    path = saved("supply: {case_size: 24}\nobjective: {alpha: 0.2, discount: 0.9}")
    scenario = load_scenario(path, {"supply": {"capacity": 48}, "objective": "net_profit"})
    assert dict(scenario.objective) == {
        "name": "net_profit",
        "alpha": 1,
        "waste_penalty": 0.5,
        "discount": 0.9,
    }
    with pytest.raises(InputError, match="^costs.order"):  # Not the file's fault.
        load_scenario("paper", {"costs.order": -1})


def test_the_papers_file_states_every_default():
    assert load_scenario("paper") == Scenario()
    leaves = {key for key in Scenario.key_names() if "." in key and "objective" not in key}
    assert leaves <= set(read_scenario("paper").keys)


@pytest.mark.parametrize("name", built_in("scenario"))
def test_a_built_in_survives_being_saved(saved, name):
    scenario = load_scenario(name)
    assert load_scenario(saved(yaml.safe_dump(scenario.model_dump(mode="json")))) == scenario


def test_de_moors_demand_is_a_rounded_gamma():
    def above(x):  # Gamma(4, 1) in closed form.
        return math.exp(-x) * (1 + x + x**2 / 2 + x**3 / 6) if x > 0 else 1

    chances = [above(units - 0.5) - above(units + 0.5) for units in range(101)]
    kept = [chance for chance in chances if chance >= 1e-18]
    assert load_scenario("de_moor").customers.arrivals_pmf == pytest.approx(kept, rel=1e-10, abs=0)


@given(st.text("ab01:-[]{},&*!|>'\"#%@ \n\t.?<", max_size=30))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_text("a: 1\n" + text)
    try:
        assert "a" in read_yaml(path)
    except InputError as error:
        assert "any.yaml" in str(error)
