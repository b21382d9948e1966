import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim import InputError, Scenario
from sim.model.ladder import Step


def step(hour, discount=0.3):
    return {"days_left": 0, "from_hour": hour, "discount": discount}


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        *((each, "18:30") for each in (18.30, "18.30", "18h30", 18.5, "18:30")),
        *((18.15, "18:15"), (18.25, "18:15"), (18.45, "18:45"), (18.75, "18:45")),
        *((9.10, "9:10"), ("18.50", "18:50"), (18.0, "18:00"), ("18:18", "18:18")),
    ],
)
def test_a_dotted_hour_is_a_clocks(typed, shown):
    assert f" at {shown} " in str(Step.parse(step(typed)))


@given(st.integers(0, 23), st.integers(0, 59) | st.sampled_from([3, 6, 9, 18, 27, 33]))
def test_a_step_reads_back_as_it_was(hour, minute):
    stated = Step.parse(step(f"{hour}:{minute:02d}"))
    assert stated.from_hour == hour + minute / 60
    assert Step.parse(stated.model_dump()) == stated


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([step(18), step(19), step(18)], "practice.steps has the same step twice: steps 1 and 3"),
        ([step(9 + n / 2) for n in range(21)], "practice.steps can have at most 20 steps, not 21"),
    ],
)
def test_a_ladders_faults_are_plain(steps, message):
    with pytest.raises(InputError, match=message):
        Scenario().replace({"practice.steps": steps})
