"""Small random scenarios that mix every option of the model."""

from hypothesis import strategies as st

from policies import Restriction
from sim import Scenario


@st.composite
def scenarios(draw, most_cells=400, longest=9, steady=False, levers=None):
    """`most_cells` bounds the stock levels of one table, and so the time that a solve takes."""

    def pick(*options):
        return draw(st.sampled_from(options))

    life, lead = pick((3, 0), (2, 0), (2, 1), (3, 1), (1, 0), (1, 1), (2, 2), (4, 0))
    largest = max(1, min(6, int(most_cells ** (1 / (life + lead))) - 1))
    capacity = pick(*range(largest, 0, -1))
    reviews = pick([], [19], [], [12, 18.5])
    crowd = {"arrivals": pick(3, 1.5, [2, 1, 3, 0, 4, 5, 1]), "dispersion": pick(1, 2.5)}
    if not reviews:
        crowd |= pick({}, {"max_arrivals": 3}, {"arrivals_pmf": [0.2, 0, 0.5, 0.3]})
    scenario = Scenario.parse(
        {
            "horizon": None if steady else pick(*range(longest, 0, -1)),
            "opening_stock": pick([], [2], [0, 1], [1, 0, capacity + 1])[:life],
            "product": {"shelf_life": life, "quality": pick([8, 5], [9, 8, 2], [7])},
            "supply": {
                "capacity": capacity,
                "lead_time": lead,
                "case_size": min(pick(1, 1, 2), capacity),
                "order_days": pick(None, None, [0, 2, 3, 5]),
            },
            "markdown": {
                "discounts": pick([0.1, 0.5], [0.3], [0, 0.2, 0.6], []),
                "ages": pick("any", "oldest_first"),
                "reset": pick(True, False),
                "appeal": pick(1, 0.8),
                "review_hours": reviews,
            },
            "store": {"footfall": pick(None, [1, 0, 3, 2])},
            "customers": crowd
            | {
                "quality_seekers": pick(0.5, 0.2, 1),
                "freshest_share": pick(0, 0.4, 1),
                "base_utility": pick(0, 1.5),
                "mu": pick(1.2, 0.5),
                "similarity": pick(0, 0.7),
                "substitute": pick(True, False),
            },
            "costs": {"order": pick(1, 2.1), "holding": pick(0.01, 0.2), "waste": pick(0.5, 2)},
            "objective": {
                "alpha": pick(1, 0.5, 0),
                "waste_penalty": pick(0, 1),
                "discount": pick(1, 0.9),
            },
        }
    )
    if not (pick(True, False) if levers is None else levers):
        return scenario
    changes = {"costs.sticker": pick(0, 0.1), "costs.delivery": pick(0, 1.5)}
    changes |= {"costs.salvage": pick(0, 0.7), "supply.max_stock": pick(None, capacity + 1, 2)}
    if pick(True, False):
        changes |= {"markdown.pricing": "per_batch", "markdown.reset": True}
        changes |= {"customers.substitute": True}
    dated = {"start": "2026-12-23", "closed": ["2026-12-25"]}
    if "arrivals_pmf" not in crowd:
        dated["demand"] = {"2026-12-24": 2.5, "2026-12-26": 0}
    return scenario.replace(changes | {"calendar": pick({}, dated, {"closed": [1]})})


@st.composite
def ladders(draw, scenario):
    """Steps that the scenario can be widened for."""
    markdown, life = scenario.markdown, scenario.product.shelf_life
    two_prices = markdown.reset and scenario.customers.substitute
    step = {
        "days_left": st.integers(0, life - 1),
        "from_hour": st.sampled_from([None, *markdown.review_hours]),
        "discount": st.sampled_from([0.1, 0.5] if two_prices else [0.5]),
    }
    return draw(st.lists(st.fixed_dictionaries(step), min_size=1, max_size=3))


@st.composite
def ruled(draw, scenarios):
    """A fixed rule, and one of `scenarios` with all that the rule needs."""
    scenario = draw(scenarios)
    rule = draw(
        st.sampled_from(["ladder", "evening", "delayed", "early", "complete", "no_markdown"])
    )
    if rule == "evening" and not scenario.markdown.review_hours:
        crowd = {"customers.max_arrivals": None, "customers.arrivals_pmf": None}
        scenario = scenario.replace(crowd | {"markdown.review_hours": [19]})
    keys = {"rule": rule, "base_stock": draw(st.sampled_from([None, None, None, 3]))}
    if rule == "ladder":
        keys["steps"] = draw(ladders(scenario))
    else:
        keys["discount"] = draw(st.sampled_from([None, *scenario.markdown.discounts[-1:]]))
    restriction = Restriction(**keys)
    return restriction.widen(scenario), restriction


@st.composite
def unlucky(draw, scenarios, late=False):
    """One of `scenarios`, with mishaps, shrink or a minimum order."""
    scenario = draw(scenarios)
    life, supply = scenario.product.shelf_life, scenario.supply
    mishap = {
        "chance": st.sampled_from([0.3, 0.5]),
        "share": st.sampled_from([1, 0.5, 0]),
        "days_old": st.sampled_from(range(life)[::-1]),
        "late": st.sampled_from([late, False]),
    }
    fits = st.fixed_dictionaries(mishap).filter(lambda it: it["days_old"] + it["late"] < life)
    return scenario.replace(
        {
            "supply.mishaps": draw(
                st.lists(fits, min_size=draw(st.sampled_from([1, 1, 0])), max_size=2)
            ),
            "supply.min_order": draw(
                st.sampled_from([0, min(2, supply.largest_order), supply.largest_order])
            ),
            "product.shrink": draw(st.sampled_from([0, 0.2, 0, 1])),
        }
    )
