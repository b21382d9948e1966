# The paper's base case, and the default of every key. A scenario of your own states only what
# differs. docs/model.md explains each key.
product:
  shelf_life: 3  # selling days
  price: 4
  quality: [8, 5]  # first selling day to last
  shrink: 0  # the chance that a unit is lost overnight
  weight_kg: null  # of one unit, to show waste in kilograms
  co2e_per_kg: null
supply:
  lead_time: 0  # days
  case_size: 1
  capacity: 15  # the largest order
  order_days: null  # every day; or weekdays, such as [Mon, Thu]
  max_stock: null  # the most on hand and on order
  min_order: 0  # units
  mishaps: []  # such as [{chance: 0.1, share: 0.5}, {chance: 0.05, late: true}]
markdown:
  discounts: [0.10, 0.15, 0.20, 0.25, 0.30]
  ages: any  # or oldest_first
  pricing: shared  # or per_batch
  reset: true
  appeal: 1
  review_hours: []
  price_ending: null  # such as 0.09, 0.50 or 0.99
store:
  opens: 8
  closes: 22
  footfall: null  # flat; or weights over equal slices of the opening hours
customers:
  arrivals: 15  # a day; or seven means, Monday first
  daily_sales: null  # in place of arrivals: what a full, fresh shelf sells
  dispersion: 1  # variance over mean
  max_arrivals: auto
  arrivals_pmf: null
  quality_seekers: 0.5
  freshest_share: 0
  base_utility: 0
  mu: 1.2
  similarity: 0
  substitute: true
costs:  # each for one unit
  order: 1
  holding: 0.01
  shortage: 1.1
  waste: 0.5
  sticker: 0  # each time that a unit's price changes
  delivery: 0  # for each order, whatever its size
  salvage: 0  # what a wasted unit still brings in
calendar:
  start: null  # the date of day 0
  demand: {}  # such as {2026-12-23: 2.5}
  closed: []  # dates or weekdays
practice:  # what the shop does now
  steps: null  # such as [{days_left: 0, from_hour: "19:00", discount: 0.5}]
  base_stock: null
objective: profit  # or cost, balanced, net_profit
horizon: 18  # days; null for the steady state
opening_stock: []  # by age, freshest first
uncertain: {}  # for sellby robust, such as {markdown.appeal: [0.7, 1]}
