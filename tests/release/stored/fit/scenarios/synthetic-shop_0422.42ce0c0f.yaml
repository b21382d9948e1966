# Each value is fitted from the sales (± one standard error), given by you, or assumed.
# `sellby recommend` finds the item by the next line.
# for: {"store": "Synthetic shop", "item": "0422", "name": "Chicken wrap"}
format_version: 1
name: "Chicken wrap (0422), Synthetic shop"
description: "Calibrated on till lines from 2025-01-07 to 2025-02-16."
product:
  shelf_life: 2  # given
  price: 3.6  # fitted ± 0: the latest regular price in the file
  quality: [7.224, 5.832]  # fitted ± 1.5
supply:
  lead_time: 1  # given
  case_size: 2  # given
  capacity: 10  # assumed: sized to the busiest days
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
  footfall: [0.0537, 0.0534, 0.083, 0.0903, 0.0808, 0.0628, 0.0602, 0.0687, 0.112, 0.147, 0.107, 0.0818]  # fitted ± 0.021: shares of the day
customers:
  arrivals: [5.357, 4.829, 4.952, 4.6, 4.649, 5.688, 4.96]  # fitted ± 1: Monday first, given that 53% of customers buy at the regular price
  dispersion: 1.501  # fitted ± 0.53
  max_arrivals: null  # assumed: no cap
  quality_seekers: 0.5  # assumed
  freshest_share: 0.0  # assumed: customers take the oldest unit
  base_utility: 0.2152  # assumed: the sales say little about it
  mu: 1.134  # assumed: the sales say little about it
  similarity: 0.4749  # assumed: the sales say little about it
  substitute: true  # assumed
costs:
  order: 1.6  # given
  holding: 0.0032  # assumed: 0.2% of the unit cost a night
  shortage: 0.0  # assumed: a lost sale costs its margin and no more
  waste: 0.16  # assumed: disposal: 10% of the unit cost
objective:
  name: "net_profit"  # assumed
horizon: null  # assumed: the steady state
engine: fast  # assumed: the same results as simpy, which would take minutes
