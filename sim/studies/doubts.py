"""Scenarios that are valid but make no sense, with the cause of each named."""

from collections.abc import Iterator

from sim.model.ranges import Range
from sim.model.scenario import Scenario

CHECK = "Check the scenario:"
IDLE_WASTE_COST = (
    "The objective leaves out costs.waste, so that cost gives a policy no reason to avoid waste. "
    "Use objective=net_profit to weigh it."
)
_FEW_BUY = 0.1
_PAPER = Scenario.parse({})


def doubts(scenario: Scenario) -> list[str]:
    """Reasons not to act on this scenario's results. Each starts with CHECK."""
    if isinstance(scenario, Range):
        stocked = [it for name, it in scenario.products.items() if name not in scenario.dropped]
        reasons = [(it.name, reason) for it in stocked for reason in _reasons(it)]
        lacking = [it.name for it in scenario.each if not it.practice.stated]
        if 0 < len(lacking) < len(scenario.each):
            reasons.append((lacking[0], "no practice is stated, so the others' is left out too."))
        return [f"{CHECK} for {name}, {reason}" for name, reason in reasons]
    return [f"{CHECK} {reason}" for reason in _reasons(scenario)]


def has_no_margin(scenario: Scenario) -> bool:
    cost = scenario.costs.order
    return bool(scenario.objective.alpha and cost and cost >= scenario.product.price)


def buying_share(scenario: Scenario, discount: float = 0.0) -> float:
    """The share of customers who buy the best unit on offer, when there is one shelf."""
    from sim.model.choice import choice_chances  # It loads numba, which a report does not need.
    from sim.model.shelves import NO_AGE, tastes

    chances = choice_chances(tastes(scenario), [discount])[0]
    return float(max(chances[:, NO_AGE, 0].max(), chances[NO_AGE, :, 1].max() * (discount > 0)))


def last_day_lift(scenario: Scenario, discount: float) -> float:
    """By what factor this discount lifts the sales of last-day stock, with no other on sale."""
    from sim.model.choice import choice_chances
    from sim.model.shelves import NO_AGE, tastes

    chances, last = choice_chances(tastes(scenario), [discount])[0], scenario.product.shelf_life - 1
    return float(chances[NO_AGE, last, 1] / max(chances[last, NO_AGE, 0], 1e-300))


def _reasons(scenario: Scenario) -> Iterator[str]:
    price, costs, supply = scenario.product.price, scenario.costs, scenario.supply
    crowd, share = max(scenario.customers.weekday_means), buying_share(scenario)
    if not crowd:
        yield "no customers come, as customers.arrivals is 0."
    elif share < _FEW_BUY and (_has_papers_tastes(scenario) or share * crowd < 1):
        yield (
            f"almost nobody buys. Only {share:.1%} of customers take a fresh unit at "
            f"product.price ({price:g}), because their tastes are amounts of money and do not "
            f"follow the price. {_remedy(scenario)}"
        )
    elif 0 < price < _PAPER.product.price / 4 and _has_papers_tastes(scenario):
        yield (
            f"customers hardly notice product.price ({price:g}) or a discount on it, because their "
            f"tastes are amounts of money and do not follow the price. {_remedy(scenario)}"
        )
    elif supply.case_size > 1 and costs.order < price:
        keenest = buying_share(scenario, max(scenario.markdown.discounts, default=0))
        sold = keenest * crowd * scenario.product.shelf_life
        if sold * (price + costs.shortage) < supply.case_size * costs.order:
            yield (
                f"a case cannot pay for itself. supply.case_size is {supply.case_size}, and about "
                f"{sold:.2g} units sell before they expire."
            )
    if has_no_margin(scenario):
        yield (
            f"no sale makes money, as costs.order ({costs.order:g}) is not below product.price "
            f"({price:g}). Both are for one unit, not for a case."
        )
    if scenario.horizon and supply.lead_time >= scenario.horizon:
        yield (
            f"no order arrives in time, as supply.lead_time ({supply.lead_time}) is not below "
            f"horizon ({scenario.horizon})."
        )


def _has_papers_tastes(scenario: Scenario) -> bool:
    return scenario.product.quality == _PAPER.product.quality and (
        scenario.customers.base_utility == _PAPER.customers.base_utility
    )


def _remedy(scenario: Scenario) -> str:
    if not _has_papers_tastes(scenario):
        return "Raise product.quality or customers.base_utility, or use sellby calibrate."
    scale = scenario.product.price / _PAPER.product.price
    quality = ",".join(f"{level * scale:.4g}" for level in _PAPER.product.quality)
    return (
        f"The default tastes suit a price of {_PAPER.product.price:g}. To scale them, add "
        f"product.quality=[{quality}] customers.mu={_PAPER.customers.mu * scale:.4g}; or start "
        "your file with `base: grocery`; or fit them to your sales with sellby calibrate."
    )
