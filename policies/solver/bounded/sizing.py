"""What a solve within a limit on stock needs, and the limits that are worth trying."""

from collections import Counter
from collections.abc import Iterator
from math import ceil, prod, sqrt

from policies.restriction import Restriction
from policies.solver.bounded.space import count_cells, within
from policies.solver.layouts import layouts_of
from policies.solver.shapes import shapes_of, stock_limit
from sim.model.groups import fresh_buyers
from sim.model.scenario import Scenario
from sim.model.validation import WEEK

# Patterns of stocked ages and lanes are listed in full, and cells are numbered in 32 bits.
_LONGEST_LIFE, _MOST_LANES, _HIGHEST_LIMIT = 14, 200_000, 30_000
_WIDENING = 1.12
_SQUEEZED = 0.1  # What compression leaves of a stored decision, in bytes.


def can_bound(scenario: Scenario, restriction: Restriction) -> bool:
    """A fixed level already bounds the stock, and its orders may not be cut short.

    Mishaps and shrink are worked out on full tables only.
    """
    supply = scenario.supply
    if supply.mishaps or scenario.product.shrink:
        return False
    lanes = (supply.largest_order // supply.case_size + 1) ** supply.lead_time
    small = scenario.product.shelf_life <= _LONGEST_LIFE and lanes <= _MOST_LANES
    return small and restriction.base_stock is None and stock_limit(scenario) <= _HIGHEST_LIMIT


def bounded(scenario: Scenario, limit: int) -> Scenario:
    return scenario.replace({"supply.max_stock": limit})


def limits(scenario: Scenario) -> Iterator[int]:
    """From a guess at what a good policy holds, ever wider, up to all that the store could."""
    schedule, supply, life = scenario.schedule, scenario.supply, scenario.product.shelf_life
    gaps = (schedule.days_to_next_order(day, dated=False) for day in range(WEEK))
    days = supply.lead_time + (life if scenario.costs.delivery else min(max(gaps), life))
    sales = days * schedule.means.max() * fresh_buyers(scenario.product, scenario.customers)
    guess = sales + 3 * sqrt(sales * scenario.customers.dispersion) + life
    limit = max(ceil(guess), 2 * supply.smallest_order, sum(scenario.opening))
    while limit < stock_limit(scenario):
        yield limit
        # A whole case more, or a wider limit might allow nothing new.
        limit = max(ceil(limit * _WIDENING), limit + max(supply.case_size, 2))
    yield stock_limit(scenario)


def needs(scenario: Scenario, restriction: Restriction, threads: int) -> tuple[float, float, float]:
    """Peak bytes; post-decision cells over the stored days; and states on the fullest morning."""
    layouts, shapes = layouts_of(scenario, restriction), shapes_of(scenario, restriction)
    limit, case_size, life = stock_limit(scenario), scenario.supply.case_size, layouts.life
    days = Counter(map(shapes.on, shapes.stored_days(scenario.horizon)))
    reviews = len(scenario.markdown.review_hours)
    post = {shape: count_cells(shape.seen_at(1), limit, case_size) for shape in days}
    mornings = {shape: count_cells(shape.seen_at(0), limit, case_size) for shape in days}
    morning, cells = max(mornings.values()), max(post.values())
    stock = max(within(shape.stock, limit)[0, -1] for shape in days)
    steady, kept = scenario.horizon is None, 1 if scenario.horizon else len({*shapes.cycle})
    links = (kept + 1) * (10 * cells + (6 * life + 2) * stock) + (2 * life + 10) * morning
    lanes = 24 * (life + len(shapes.on(0).transit)) * max(prod(shape.transit) for shape in days)
    # Tomorrow's values, today's, and the cases and codes of its decisions.
    deciding = (20 + 16 * steady) * morning + bool(reviews) * 20 * cells
    stored = sum(n * (mornings[shape] + reviews * post[shape]) for shape, n in days.items())
    stored = stored * (12 if steady else _SQUEEZED) + min(2 * stored, 1e6 * days.total())
    stickers = 16 * life * (cells if reviews else morning) * bool(scenario.costs.sticker)
    picking = 2 if scenario.customers.freshest_share in (0, 1) else 4
    sales = life if scenario.markdown.per_batch else picking
    slabs = 45 * min(layouts.count * (cells if reviews else morning), 200_000)
    scratch = threads * max((32 + 4 * sales) * stock, slabs) + 20 * (cells if reviews else morning)
    peak = (
        layouts.count * (deciding + stored + 16 * 2**life + 600)
        + links
        + lanes
        + stickers
        + scratch
    )
    return (
        float(peak) + 1e5,
        sum(post[shape] * n for shape, n in days.items()),
        morning * layouts.count,
    )
