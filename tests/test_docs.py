import re
from pathlib import Path

import pytest

import policies
import sim

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_python_api_page_runs():
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python-api.md").read_text(), re.S):
        exec(code, names)
    best = names["found"].summary.iloc[0]
    assert best.objective == pytest.approx(names["solution"].value, abs=4 * best.objective_se)


def test_the_python_api_page_covers_every_public_name():
    page = (ROOT / "docs/python-api.md").read_text()
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", page, re.S))
    words = set(re.findall(r"\w+", re.sub(r"(\w+)\(s\)", r"\1 \1s", code)))
    assert [name for name in (*sim.__all__, *policies.__all__) if name not in words] == []


def test_the_model_page_explains_every_key():
    page = (ROOT / "docs/model.md").read_text()
    keys = [key for key in sim.Scenario.key_names() if "." in key and key != "objective.name"]
    assert [key for key in keys if f"`{key}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
