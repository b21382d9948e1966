"""What `base: grocery` works out from a product's price and sales, unless the user states it."""

from math import ceil, sqrt
from typing import Any

from sim.model.groups import MAX_CAPACITY, Costs, Customers, Product, Supply, fresh_buyers
from sim.model.schedule import Schedule
from sim.model.validation import WEEK

# As multiples of the price. All are assumptions, which docs/config.md explains.
_QUALITY, _MU, _UNIT_COST = (2.0, 1.7), 0.25, 0.6
_MARKDOWN_LIFT, _DEVIATIONS = 1.1, 3


def scaled_keys(price: float) -> dict[str, Any]:
    scale = price or 1.0
    return {
        "product.quality": [float(f"{share * scale:.12g}") for share in _QUALITY],
        "customers.mu": float(f"{_MU * scale:.12g}"),
        "costs.order": float(f"{_UNIT_COST * price:.12g}"),
    }


def ample_capacity(
    product: Product, supply: Supply, customers: Customers, costs: Costs, schedule: Schedule
) -> int:
    """An order that covers a very busy run of days from one delivery to the next."""
    life, share, busiest = product.shelf_life, fresh_buyers(product, customers), 0.0
    for day in range(schedule.dated_days + WEEK):
        gap = schedule.days_to_next_order(day, life)
        # A charge for each delivery can make it pay to order for the whole shelf life at once.
        served = range(life if costs.delivery else gap)
        crowd = sum(schedule.on(day + supply.lead_time + later).customers for later in served)
        busiest = max(busiest, _MARKDOWN_LIFT * share * crowd * bool(schedule.order_limit(day)))
    spread = 1 + share * (customers.dispersion - 1)
    cases = ceil((busiest + _DEVIATIONS * sqrt(busiest * spread)) / supply.case_size)
    return min(max(max(cases, 2) * supply.case_size, supply.smallest_order), MAX_CAPACITY)
