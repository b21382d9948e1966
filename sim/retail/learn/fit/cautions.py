"""The warnings of items.csv: what each means for the advice, and what to do about it."""

OK = "ok"

ASSUMED_FACTS = {
    "product.shelf_life": "shelf life assumed",
    "product.price": "price assumed",
    "costs.order": "unit cost assumed",
    "supply.lead_time": "lead time assumed",
    "supply.case_size": "case size assumed",
}

# With any of these, how shoppers answer a discount is still assumed.
RESPONSE_ASSUMED = {
    "no markdowns seen",
    "few markdowns seen",
    "always marked down",
    "few promotions",
}
ABOUT_MARKDOWNS = {
    *RESPONSE_ASSUMED,
    *("markdown depth assumed", "markdowns seen by the day", "promotions left out"),
}

CAUTIONS = {
    "shelf life assumed": "Orders and markdowns rest on a shelf life of 3 days. Give "
    "product.shelf_life, or a catalogue.",
    "price assumed": "The file has no prices. Give product.price, or a catalogue.",
    "unit cost assumed": "Orders and profit rest on a unit cost of half the price. Give "
    "costs.order, or a catalogue.",
    "lead time assumed": "Orders are taken to arrive the same morning. Give supply.lead_time, or "
    "a catalogue.",
    "case size assumed": "Orders are in single units. Give supply.case_size, or a catalogue.",
    "no margin": "The unit cost is at or above the price, so nothing will be ordered. Check that "
    "the cost is for one unit, not a case.",
    "no markdowns seen": "How shoppers answer a discount is assumed, so only stock that would "
    "otherwise expire gets a sticker.",
    "few markdowns seen": "Under 30 units were sold marked down, so markdown advice rests mostly "
    "on assumed customers.",
    "always marked down": "Almost nothing was sold at the regular price, so demand at that price "
    "rests on assumed customers. Check the column that flags markdowns.",
    "markdown depth assumed": "The file flags markdowns but not their size, which is taken as 30%.",
    "markdowns seen by the day": "The response to markdowns comes from comparing whole days. If "
    "the shop cuts prices on days that it can tell will be slow, the response is understated; on "
    "days that are busy anyway, it is overstated.",
    "promotions left out": "Its price was cut for short, busy spells, or on holidays. A lift that "
    "rests on those would be overstated, so they are left out of the fit.",
    "few promotions": "The response to markdowns rests on fewer than five spells of cut prices, "
    "and may be overstated. Check any advice to mark down fresh stock.",
    "stock-outs unseen": "Daily rows without a stock-out column hide the days that sold out, so "
    "demand may be understated. Add the column, use till lines, or use `sellby today`, which "
    "remembers its orders and so can tell.",
    "demand far above sales": "The fit puts demand at over twice the recent sales, because stock "
    "seems to have been short or old. Raise orders in steps, and calibrate again.",
    "sold by weight": "Quantities are not whole, so its scenario counts in portions, which the "
    "file's first lines state. Orders and counts stay in the sales file's unit.",
    "fractional units": "Quantities are not whole, and each 1.0 is treated as one unit. "
    "Calibrate again to get a finer unit.",
    "short history": "There are under four weeks of sales, so the weekday pattern is weak.",
    "absent for a spell": "Spells without a sale, too long to be chance, are left out of the fit.",
    "not sold lately": "Its last sale is well before the end of the file. Demand is as it was "
    "then, and after a week without a sale nothing is ordered. Check that it is still stocked.",
}
