import re
from pathlib import Path

import pytest

BAD = {
    "compre": "Did you mean compare",
    "compare costs.wast=1": "Unknown key costs.wast. Did you mean costs.waste",
    "compare +costs.wast=1": "Unknown key costs.wast",
    "compare ++colour=red": "Unknown key colour",
    "compare seed=1": "Did you mean run.seed",
    "compare -m costs.wast=1,2": "Unknown key costs.wast",
    "compare costs.order=-1": "costs.order must be greater than or equal to 0",
    "compare -m costs.order=-1,-2": "costs.order must be greater than or equal to 0",
    "compare markdown.discounts=[30]": "write 0.3 for 30%",
    "compare markdown.discounts=[30%]": "write 0.3 for 30%",
    "compare markdown.discounts=[0.1": "Cannot read markdown.discounts",
    "compare costs.order=nan": "costs.order.*NaN",
    "compare costs.order=1,5": "Add -m",
    "compare costs.order": "key=value",
    "compare costs.order=${nothing}": "nothing",
    "compare mine.yaml": "scenario=mine.yaml",
    "compare scenario=broken.yaml": "broken.yaml, line 2",
    "compare scenario=absent.yaml": "absent.yaml does not exist",
    "compare scenario=bakry": "Did you mean bakery",
    "compare scenario=code.yaml": "cannot name code",
    "compare objective=proft": "Did you mean profit",
    "compare engine=fats": "Did you mean fast",
    "compare run.replications=0": "run.replications",
    "compare run=3": "run is a group",
    "compare policies=[erly]": "Did you mean early",
    "compare policies=[]": "at least one",
    "compare policies=[early,early]": "early twice",
    "compare policies.erly.discount=0.2": "Did you mean early",
    "compare policy=early": "policies=",
    "compare baseline=erly": "Did you mean early",
    "compare policies=[early,kcdp] product.shelf_life=12": "solver.max_memory_gb",
    "solve product.shelf_life=12": "solver.max_memory_gb",
    "solve max_rows=many": "max_rows",
    "run policy=early policy.discont=0.2": "Did you mean discount",
    "run policy=early policy.discount=0.22": "not one of markdown.discounts",
    "run policy=evening": "markdown.review_hours",
    "run policy._target_=nowhere.Mine": "cannot import nowhere",
    "run policy._target_=collections.OrderedDict": "not a class|no decide",
    "compare hydra.run.dir=broken.yaml/out": "Cannot write",
    "compare hydra.colour=red": "hydra.colour",
    "compare -m hydra/launcher=jobli": "joblib",
    "compare -m run.seed=range(400) horizon=range(1,400)": "limit is 100,000",
    "compare -m run.seed=range(0)": "no values",
    "compare -m costs.waste=range(0,1,0)": "step that is not 0",
    "compare -m costs.waste=range(0.5,1,0.0)": "step that is not 0",
    "compare -m costs.waste=range(0,inf)": "finite ends",
    "compare -m costs.waste=range(0,1,nan)": "finite ends",
    "compare -m costs.waste=range(0,1,1e-200)": "over 100,000 values",
    "compare -m run.seed=shuffle(range(1000000000000))": "over 100,000 values",
    "compare -m name=range(0,1,0)": "step that is not 0",
    "compare markdown.discounts=" + "[" * 2000 + "]" * 2000: "nests brackets",
    "compare hydra.job.name=" + "${" * 2000: "nests brackets",
    "compare -m run.seed=" + "sort(" * 2000: "nests brackets",
    f"compare markdown.discounts={[n / 200 for n in range(101)]}".replace(", ", ","): (
        "at most 100 discounts, not 101"
    ),
    "compare scenario=milk engine=exact": "Use engine=fast",
    "compare --quick": "--quick",
    "report": "needs the folder",
    "report .": "no run.json",
}


@pytest.mark.parametrize("line", BAD, ids=lambda line: line[:60])
def test_bad_input_exits_2_with_its_cause_and_leaves_no_file(sellby, line):
    Path("broken.yaml").write_text("costs: [1\nhorizon: 3")
    Path("code.yaml").write_text("policies: [{_target_: collections.OrderedDict}]")
    ran = sellby(line)
    assert ran.code == 2 and re.search(BAD[line], ran.err), ran.err
    assert len(ran.err) < 700 and not list(Path().glob("outputs/*"))


def test_ctrl_c_exits_130(sellby, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("sim.cli.commands.compare.compare", interrupted)
    assert sellby("compare") == (130, "", "Stopped.\n")


def test_a_newer_or_damaged_folder_is_refused(sellby, no_figures):
    assert sellby("run supply.capacity=2 horizon=2 engine=exact hydra.run.dir=out").code == 0
    Path("out/summary.csv").write_text("policy\n")
    ran = sellby("report out")
    assert ran.code == 2 and "missing or damaged" in ran.err
    stored = Path("out/run.json")
    stored.write_text(stored.read_text().replace('"format_version": 1', '"format_version": 2'))
    ran = sellby("report out")
    assert ran.code == 2 and "upgrade" in ran.err
