import pytest

from policies import Ladder
from sim import calibrate
from sim.retail.synthetic import Habit, product, till_lines


def step(days_left, discount, from_hour=None):
    return {"days_left": days_left, "from_hour": from_hour, "discount": discount}


def inferred(saved, lines, life):
    found = calibrate(saved(lines), given={"product.shelf_life": life})
    scenario = found.scenarios["", ""]
    return [each.model_dump() for each in scenario.practice.steps or ()], scenario.markdown.pricing


@pytest.mark.parametrize(
    ("life", "steps", "pricing"),
    [
        (1, [step(0, 0.3, 17)], "shared"),
        (1, [step(0, 0.25, 15), step(0, 0.5, 18.5)], "shared"),
        (2, [step(0, 0.4)], "shared"),
        (3, [step(1, 0.3), step(0, 0.6, 17)], "per_batch"),
        (3, [step(1, 0.2), step(0, 0.5)], "per_batch"),
    ],
)
def test_a_ladder_is_read_from_the_till(life, steps, pricing, saved):
    ladder = Ladder(steps=steps, base_stock=[24, 40, 70][life - 1])
    truth = ladder.widen(product(life, 3.99, 1.5, 30).replace({"supply.capacity": 70}))
    assert inferred(saved, till_lines(truth, ladder, 120, 0), life) == (steps, pricing)


def test_a_depth_that_varies_is_one_step_and_no_markdown_is_no_ladder(saved):
    lines = till_lines(product(2, 3.0, 1.2, 22), Habit(cover=1.9), 120, 0)
    (only,), _ = inferred(saved, lines, 2)
    assert (only["days_left"], only["from_hour"]) == (0, 17)
    assert not inferred(saved, lines[lines["Reduced"] == "no"], 2)[0]
