# Each value is fitted from the sales (± one standard error), given by you, or assumed.
# `sellby recommend` finds the item by the next line.
# for: {"store": "", "item": "loaf", "name": "loaf"}
format_version: 1
name: "loaf"
description: "Calibrated on till lines from 2025-01-06 to 2025-02-23."
product:
  shelf_life: 1  # given
  price: 4.2  # fitted ± 0: the latest regular price in the file
  quality: [8.268]  # assumed: the sales say little about it
supply:
  lead_time: 0  # given
  case_size: 1  # assumed
  capacity: 20  # assumed: sized to the busiest days
  order_days: null  # assumed: every day
markdown:
  discounts: [0.3, 0.5]  # assumed: those that the shop uses most
  ages: "oldest_first"  # assumed
  reset: true  # assumed
  appeal: 0.9487  # assumed: the sales say little about it
  review_hours: [17.0]  # assumed: when the shop marks down now
store:
  opens: 8  # fitted ± 0.5: from the store's sales, to the hour
  closes: 20  # fitted ± 0.5: from the store's sales, to the hour
  footfall: [0.0314, 0.053, 0.0573, 0.0498, 0.0807, 0.105, 0.0623, 0.0847, 0.113, 0.17, 0.107, 0.0852]  # fitted ± 0.015: shares of the day
customers:
  arrivals: [13.79, 13.79, 10.02, 13.54, 15.62, 16.26, 13.24]  # fitted ± 1.9: Monday first, given that 49% of customers buy at the regular price
  dispersion: 1.193  # fitted ± 0.45
  max_arrivals: null  # assumed: no cap
  quality_seekers: 0.5  # assumed
  freshest_share: 0.0  # assumed: customers take the oldest unit
  base_utility: -0.01149  # assumed: the sales say little about it
  mu: 1.152  # assumed: the sales say little about it
  similarity: 0.5701  # fitted ± 0.26
  substitute: true  # assumed
costs:
  order: 1.5  # given
  holding: 0.003  # assumed: 0.2% of the unit cost a night
  shortage: 0.0  # assumed: a lost sale costs its margin and no more
  waste: 0.15  # assumed: disposal: 10% of the unit cost
practice:
  steps: [{days_left: 0, from_hour: 17.0, discount: 0.5}]  # fitted: the shop's habit, as its till shows it
objective:
  name: "net_profit"  # assumed
horizon: null  # assumed: the steady state
engine: fast  # assumed: the same results as simpy, which would take minutes
policies: [{"policy": "auto", "name": "kcdp"}, "simple", "no_markdown", "complete", "evening"]  # assumed: the other rules would repeat these
