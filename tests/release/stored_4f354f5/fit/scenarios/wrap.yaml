# Each value is fitted from the sales (± one standard error), given by you, or assumed.
# `sellby recommend` finds the item by the next line.
# for: {"store": "", "item": "wrap", "name": "wrap"}
format_version: 1
name: "wrap"
description: "Calibrated on till lines from 2025-01-06 to 2025-02-22."
product:
  shelf_life: 2  # given
  price: 3.6  # fitted ± 0: the latest regular price in the file
  quality: [6.415, 4.679]  # fitted ± 1.1
supply:
  lead_time: 1  # given
  case_size: 1  # assumed
  capacity: 18  # assumed: sized to the busiest days
  order_days: null  # assumed: every day
markdown:
  discounts: [0.3, 0.5]  # assumed: those that the shop uses most
  ages: "oldest_first"  # assumed
  reset: true  # assumed
  appeal: 1.0  # assumed
  review_hours: [17.0]  # assumed: when the shop marks down now
store:
  opens: 8  # fitted ± 0.5: from the store's sales, to the hour
  closes: 20  # fitted ± 0.5: from the store's sales, to the hour
  footfall: [0.0509, 0.0433, 0.0696, 0.0837, 0.0869, 0.0715, 0.0606, 0.0574, 0.108, 0.141, 0.141, 0.0853]  # fitted ± 0.016: shares of the day
customers:
  arrivals: [14.22, 13.3, 16.27, 14.01, 13.94, 21.18, 15.12]  # fitted ± 2.4: Monday first, given that 40% of customers buy at the regular price
  dispersion: 1.402  # fitted ± 0.59
  max_arrivals: null  # assumed: no cap
  quality_seekers: 0.5  # assumed
  freshest_share: 0.0  # assumed: customers take the oldest unit
  base_utility: -0.2697  # assumed: the sales say little about it
  mu: 0.9747  # fitted ± 0.39
  similarity: 0.4785  # fitted ± 0.27
  substitute: true  # assumed
costs:
  order: 1.6  # given
  holding: 0.0032  # assumed: 0.2% of the unit cost a night
  shortage: 0.0  # assumed: a lost sale costs its margin and no more
  waste: 0.16  # assumed: disposal: 10% of the unit cost
practice:
  steps: [{days_left: 0, from_hour: 17.0, discount: 0.5}]  # fitted: the shop's habit, as its till shows it
objective:
  name: "net_profit"  # assumed
horizon: null  # assumed: the steady state
engine: fast  # assumed: the same results as simpy, which would take minutes
