import re

import pytest

from policies import Auto, NoMarkdown, Practice
from sim import InputError, compare, load_scenario
from sim.app import product_form
from sim.app.product import before_and_after, changes, ladder_in_words, measured
from sim.report.kit.style import in_currency

STEPS = [
    f"{new}{it}{at}" for new in ("", "new_") for it in ("left", "hour", "off") for at in range(3)
]
TYPED = dict.fromkeys(STEPS, "") | {"days": ["0", "2", "4"], "off0": "30"}
TYPED |= {name: first for name, (_, _, first) in product_form.FIELDS.items()}
TYPED |= {f"more_{name}": "0" for name in ("sales", "price", "cost", "life")}
TYPED |= {"sales": "3", "level": "8"}


def figures(line):
    return [float(re.sub("[£,]", "", it)) for it in re.findall(r"-?£?\d[\d,]*(?:\.\d+)?", line)]


@pytest.mark.parametrize(
    "typed", [{"cost": "4.50"}, {"cost": "27"}, {"cost": "4", "more_cost": "20"}]
)
def test_a_cost_at_or_above_the_price_is_named_beside_its_field(typed):
    with pytest.raises(InputError, match="no sale makes money") as refusal:
        changes(TYPED | typed, Auto())
    assert product_form.place_of(str(refusal.value)) == "cost"


@pytest.mark.parametrize(
    "typed, place",
    [({"bins": "some"}, "bins"), ({"days": []}, "days"), ({"hour0": "23:00"}, "ladder")],
)
def test_other_faults_are_named_beside_their_fields(typed, place):
    with pytest.raises(InputError) as refusal:
        product_form.today_of(TYPED | typed)
    assert product_form.place_of(str(refusal.value)) == place


@pytest.mark.parametrize(
    "typed, said",
    [
        ({"more_sales": "20"}, "the daily sales at 3.6 instead of 3"),
        ({"more_life": "1"}, "the shelf life at 3 instead of 2"),
        ({"new_days": ["0", "3"]}, "orders on Mon and Thu instead of Mon, Wed and Fri"),
        ({"new_ladder": ["1"]}, "no markdowns instead of 30% off at opening on the last day"),
    ],
)
def test_a_change_is_named_in_its_own_words(typed, said):
    assert changes(TYPED, Auto()) is None
    assert changes(TYPED | typed, Auto())[0] == said


def test_before_and_after_sets_like_against_like():
    today, dearer = (measured(TYPED | {"cost": it}, Auto(), NoMarkdown()) for it in ("2.4", "2.88"))
    with in_currency("£"):
        lines = before_and_after(*changes(TYPED | {"more_cost": "20"}, Auto()))["lines"]
    for line, name in zip(lines, ("practice", "kcdp"), strict=True):
        profits = [it.found.summary.set_index("policy").profit[name] for it in (today, dearer)]
        assert "profit falls from £" in line
        assert figures(line)[:2] == pytest.approx([it * 365 / 182 for it in profits], abs=1)


@pytest.mark.parametrize("off, verb", [("20", "earn"), ("90", "lose")])
def test_the_ladder_is_judged_against_the_same_orders_without_it(off, verb):
    typed = TYPED | {"off0": off, "level": "12", "life": "1", "days": list("0123456")}
    typed["shoppers"] = "[-0.4, 0.15, 0.5, 1, [1.2], null]"  # Few buy, until the price falls.
    said = ladder_in_words(measured(typed, Auto(), NoMarkdown()).unmarked)
    marked, plain = (
        compare(product_form.today_of(it), {"practice": Practice()}, "fast", product_form.RUN)
        for it in (typed, typed | {"off0": ""})
    )
    gap = (marked.summary.profit.item() - plain.summary.profit.item()) * 365 / 182
    assert said.startswith(f"Your markdowns {verb} you") and (gap > 0) == (verb == "earn")
    assert figures(said)[0] == pytest.approx(abs(gap), abs=1)


def test_the_download_keeps_the_scenario_and_what_was_assumed(tmp_path):
    scenario = product_form.today_of(TYPED | {"closes": "14:30"})
    (path := tmp_path / "mine.yaml").write_text(product_form.as_file(scenario))
    assert load_scenario(path).fingerprint() == scenario.fingerprint()
    assert load_scenario(path).statement.assumes("customers.freshest_share")


def test_shoppers_that_the_till_has_shown_are_not_assumed():
    scenario = product_form.today_of(TYPED | {"shoppers": "[0, 0.2, 0.5, 0.7, [1.1], [1, 3]]"})
    assert (scenario.customers.mu, scenario.store.footfall) == (0.9, (1, 3))
    assert not scenario.statement.assumes("markdown.appeal")


@pytest.mark.parametrize("price", ["£1.20", "€1,20", " 1.20 $"])
def test_a_price_may_carry_its_currency(price):
    assert product_form.today_of(TYPED | {"price": price, "cost": ".5"}).product.price == 1.2


@pytest.mark.parametrize(
    "sales", ["1,2,3,4,5,6,7.5", "1, 2, 3, 4, 5, 6, 7.5", "1 2 3 4 5 6 7,5", "1;2;3;4;5;6;7,5"]
)
def test_a_weeks_sales_may_be_written_in_any_usual_way(sales):
    means = product_form.today_of(TYPED | {"sales": sales}).schedule.means
    assert means / means[0] == pytest.approx([1, 2, 3, 4, 5, 6, 7.5])


def test_what_is_thrown_away_today_gives_the_level_that_wastes_as_much():
    today, run = product_form.today_of(TYPED), product_form.RUN
    found = compare(today, {"practice": Practice()}, "fast", run).summary
    bins = f"{found.units_wasted.iloc[0] * 7 / run.days:.1f}"
    assert product_form.with_level(TYPED | {"level": "", "bins": bins}, Auto())["level"] == "8"


def test_a_shop_that_throws_nothing_away_is_not_taken_to_order_next_to_nothing():
    typed = TYPED | {"level": "", "bins": "0", "sales": "10", "days": list("0123456")}
    assert int(product_form.with_level(typed, Auto())["level"]) > 7
