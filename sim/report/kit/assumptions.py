"""A scenario in plain words."""

from collections.abc import Iterable, Sequence

from sim.model.accounts import aim
from sim.model.groups import Mishap
from sim.model.ranges import Range
from sim.model.scenario import Scenario
from sim.model.validation import WEEKDAYS
from sim.report.kit.style import clock


def count(number: float, noun: str) -> str:
    return f"{number:,.10g} {noun}{'' if number == 1 else 's'}"


def listed(items: Iterable[str], joiner: str = "and") -> str:
    *first, last = items
    return f"{', '.join(first)} {joiner} {last}" if first else last


def off(discount: float) -> str:
    """0.125 as 12.5%."""
    return f"{100 * discount:.4g}%"


def objective_name(scenario: Scenario) -> str:
    """`profit` or `net profit` where the weights make it so; else just `objective`."""
    return aim(scenario).replace("_", " ")


def assumptions(scenario: Scenario) -> dict[str, str]:
    if isinstance(scenario, Range):
        return _of_a_range(scenario)
    product, store = scenario.product, scenario.store
    quality = " to ".join(f"{level:g}" for level in product.quality[: product.shelf_life])
    hours = f"Open {clock(store.opens)} to {clock(store.closes)}"
    return {
        "Product": f"Sells at {product.price:g} for {count(product.shelf_life, 'day')}; "
        f"quality {quality}.",
        "Costs": _costs(scenario),
        "Supply": _supply(scenario),
        "Markdowns": _markdowns(scenario),
        "Store": hours + ("; footfall varies by hour." if store.footfall else "."),
        "Customers": _crowd(scenario),
        **({"Calendar": dates} if (dates := _calendar(scenario)) else {}),
        "Choice": _choice(scenario),
        "Score": _objective(scenario),
        "Period": _period(scenario),
    }


def _of_a_range(scenario: Range) -> dict[str, str]:
    """What holds for every product is said once, and the rest under each product's name."""
    each = {name: assumptions(product) for name, product in scenario.products.items()}
    first, *others = each.values()
    shared = {key: text for key, text in first.items() if all(it.get(key) == text for it in others)}
    facts = dict(shared)
    for limit in scenario.limits:
        uses = ", ".join(f"{name} {use:g}" for name, use in limit.uses.items())
        facts[f"Limit: {limit.name}"] = f"At most {limit.at_most:,.10g} a day. A unit uses: {uses}."
    for name, own in each.items():
        lines = ["Dropped."] * (name in scenario.dropped)
        lines += [f"{key}: {text}" for key, text in own.items() if key not in shared]
        links = {"Second choice": scenario.second_choice, "Tempted by": scenario.tempted_by}
        for title, chances in links.items():
            if chances[name]:
                lines.append(
                    f"{title}: {listed(f'{to} {off(it)}' for to, it in chances[name].items())}."
                )
        facts[f"Product: {name}"] = " ".join(lines) or "As above."
    return facts


def _costs(scenario: Scenario) -> str:
    costs = scenario.costs
    charged = [
        f"{costs.order:g} a unit ordered",
        f"{costs.holding:g} a unit left at closing",
        f"{costs.shortage:g} a missed sale",
        f"{costs.waste:g} a unit wasted",
        *[f"{costs.sticker:g} a sticker"] * bool(costs.sticker),
        *[f"{costs.delivery:g} a delivery"] * bool(costs.delivery),
    ]
    salvage = f" A wasted unit still brings in {costs.salvage:g}." if costs.salvage else ""
    return f"{', '.join(charged)}.{salvage}"


def _calendar(scenario: Scenario) -> str:
    calendar = scenario.calendar
    closed = [f"{WEEKDAYS[day]}s" if isinstance(day, int) else str(day) for day in calendar.closed]
    factors = [f"{factor:g} times on {date}" for date, factor in calendar.demand]
    sentences = [f"Starts on {calendar.start}."] * bool(calendar.start)
    for lead, days in (("Closed on", closed), ("Demand is", factors)):
        if days:
            shown = days if len(days) <= 12 else [*days[:10], f"{len(days) - 10} more dates"]
            sentences.append(f"{lead} {listed(shown)}.")
    return " ".join(sentences)


def _supply(scenario: Scenario) -> str:
    supply = scenario.supply
    days = listed(WEEKDAYS[day] for day in supply.order_days) if supply.order_days else "any day"
    cases = f" in cases of {supply.case_size}" if supply.case_size > 1 else ""
    arrives = f"after {count(supply.lead_time, 'day')}" if supply.lead_time else "at once"
    room = f" At most {supply.max_stock:,} on hand and on order." if supply.max_stock else ""
    largest = count(supply.capacity, "unit")
    least = f" At least {supply.min_order:,} an order." if supply.min_order else ""
    text = f"Up to {largest} an order{cases}, on {days}, arriving {arrives}.{room}{least}"
    if supply.mishaps:
        text += f" Of the deliveries, {mishaps(supply.mishaps)}."
    if shrink := scenario.product.shrink:
        text += f" Each night, {off(shrink)} of the stock goes missing."
    return text


def mishaps(possible: Sequence[Mishap]) -> str:
    """Such as "10% come with 50% of their cases and 5% come late"."""

    def fate(mishap: Mishap) -> str:
        ways = [f"with {off(mishap.share)} of their cases"] * (mishap.share < 1)
        ways += [f"{count(mishap.days_old, 'day')} old"] * bool(mishap.days_old)
        ways += ["at closing time"] * mishap.late
        return f"come {', '.join(ways) or 'as ordered'}" if mishap.share else "do not come"

    return listed(f"{off(mishap.chance)} {fate(mishap)}" for mishap in possible)


def _markdowns(scenario: Scenario) -> str:
    markdown = scenario.markdown
    if not markdown.discounts:
        return "None allowed."
    batches = "any batch" if markdown.ages == "any" else "the oldest batches first"
    when = listed(["at opening", *(f"at {clock(hour)}" for hour in markdown.review_hours)])
    lasts = "while marked stock remains" if markdown.reset else "for the whole run"
    return (
        f"{listed(map(off, markdown.discounts), 'or')} off, on {batches}, decided {when}. "
        f"A discount never gets shallower {lasts}."
        + " Each batch can have its own."
        * markdown.per_batch
    )


def _crowd(scenario: Scenario) -> str:
    customers, cap = scenario.customers, scenario.schedule.cap
    means = customers.weekday_means
    if customers.arrivals_pmf is not None:
        return f"{means[0]:.4g} a day on average, from a given distribution."
    by_day = ", ".join(f"{day[:3]} {mean:,.5g}" for day, mean in zip(WEEKDAYS, means, strict=True))
    level = f"{means[0]:,.6g} a day" if len(set(means)) == 1 else by_day
    spread = f"variance {customers.dispersion:.3g} times the mean"
    spread = "Poisson" if customers.dispersion == 1 else spread
    return f"{level} on average ({spread}){'' if cap is None else f', at most {cap:,}'}."


def _choice(scenario: Scenario) -> str:
    customers = scenario.customers
    empty = "chooses among the rest" if customers.substitute else "leaves"
    return (
        f"{customers.quality_seekers:.0%} seek quality and {customers.freshest_share:.0%} take the "
        f"freshest unit. One who finds a shelf empty {empty}. Base utility "
        f"{customers.base_utility:.4g}, randomness μ {customers.mu:.4g}, shelf similarity "
        f"{customers.similarity:.3g}, markdown appeal {scenario.markdown.appeal:.3g}."
    )


def _objective(scenario: Scenario) -> str:
    objective = scenario.objective
    waste = (1 - objective.alpha) * scenario.costs.waste + objective.waste_penalty
    revenue = "Revenue" if objective.alpha == 1 else f"{objective.alpha:g} × revenue"
    text = f"{revenue} less ordering, holding and shortage costs"
    text += f", less {waste:g} a unit wasted." if waste else "; waste carries no further charge."
    if objective.discount < 1:
        text += f" Each day weighs {objective.discount:g} times the day before."
    if scenario.horizon is not None:
        text += " Stock left at the end pays holding and waste."
    return text


def _period(scenario: Scenario) -> str:
    stock = sum(scenario.opening)
    start = f"from {count(stock, 'unit')} in stock" if stock else "from an empty shelf"
    if scenario.horizon is None:
        return f"Steady state, reached {start}."
    return f"{count(scenario.horizon, 'day')}, {start}."
