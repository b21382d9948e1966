# The paper's base case, and the default of every key. A scenario of your own states only what
# differs. docs/model.md explains each key.
product:
  shelf_life: 3  # selling days
  price: 4
  quality: [8, 5]  # first selling day to last
supply:
  lead_time: 0  # days
  case_size: 1
  capacity: 15  # the largest order
  order_days: null  # every day; or weekdays, with 0 for Monday
markdown:
  discounts: [0.10, 0.15, 0.20, 0.25, 0.30]
  ages: any  # or oldest_first
  reset: true
  appeal: 1
  review_hours: []
store:
  opens: 8
  closes: 22
  footfall: null  # flat; or weights over equal slices of the opening hours
customers:
  arrivals: 15  # a day; or seven means, Monday first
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
objective: profit  # or cost, balanced, net_profit
horizon: 18  # days; null for the steady state
opening_stock: []  # by age, freshest first
