"""Messages that were written for the command line, put in the page's words."""

import re

from sim.report.kit.style import money

_KEYS = {
    "product.shelf_life": "the shelf life",
    "product.price": "the price",
    "costs.order": "the cost",
    "costs.waste": "the cost of waste",
    "customers.daily_sales": "the daily sales",
    "supply.lead_time": "the days to delivery",
    "supply.case_size": "the case size",
    "supply.order_days": "the order days",
    "supply.min_order": "the smallest order",
    "supply.capacity": "the largest order",
    "markdown.discounts": "the discounts",
    "markdown.review_hours": "the time to recount",
    "practice.steps": "your markdowns",
    "practice.base_stock": "the level that you order up to",
    "store.closes": "closing time",
    "bins must": "What you throw away must",
    "from sellby recommend": "from Sellby",
    "Make the daily list with ": "The list must count ",
    "objective.waste_penalty=": "each unit thrown away as a further loss of ",
    " costs.shortage=": ", and each missed sale as a loss of ",
    "store.opens": "opening time",
    "Compiling kernels for this machine": "Getting ready",
    "left out of the fit": "left out of what Sellby learns",
    "The fit puts": "Sellby puts",
    ", and calibrate again": "",
    "policies": "plans",
    "policy": "plan",
    "a catalogue": "the list of items",
    "the frame of ": "your ",
    "The book in": "The shop in",
    "The book": "Sellby",
    "the book": "Sellby",
    "hour=": "the time ",
    "country=": "",
    "read.sheet=": "There is no sheet called ",
    "read.timezone must": "The time zone must",
    "read.encoding=": "The encoding ",
    "read.first_date": "the first day",
}
# A sentence with any of these tells the reader to type a command or a key, or to open a file.
_TECHNICAL = r"`|\w=\S|\b(skipped|review|replay|forecast)\.csv|\b(columns|read|markdown|run)\.[a-z]"


def plain(message: str) -> str:
    for key, words in _KEYS.items():
        message = message.replace(key, words)
    message = message.replace(", or the list of items", " under Items")
    message = re.sub(r"\bdays=(\d+)", r"\1 days", message)
    message = re.sub(r"(?<=loss of )\d+(\.\d+)?", lambda it: money(float(it[0])), message)
    message = re.sub(r"^columns\.\w+=", "", message)
    first, *rest = re.split(r"(?<=[.?])\s+", message.strip())
    first = re.sub(r"^your \w+, row \d+, column \S+ ?", "", first).lstrip(": ")
    said = " ".join([first, *(each for each in rest if not re.search(_TECHNICAL, each))])
    return said[:1].upper() + said[1:] if re.match(r"(the|your|a) ", said) else said
