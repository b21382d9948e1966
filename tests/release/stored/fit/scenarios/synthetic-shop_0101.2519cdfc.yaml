# Each value is fitted from the sales (± one standard error), given by you, or assumed.
# `sellby recommend` finds the item by the next line.
# for: {"store": "Synthetic shop", "item": "0101", "name": "Sourdough loaf"}
format_version: 1
name: "Sourdough loaf (0101), Synthetic shop"
description: "Calibrated on till lines from 2025-01-06 to 2025-02-16."
product:
  shelf_life: 1  # given
  price: 4.2  # fitted ± 0: the latest regular price in the file
  quality: [7.986]  # assumed: the sales say little about it
supply:
  lead_time: 0  # given
  case_size: 1  # given
  capacity: 15  # assumed: sized to the busiest days
  order_days: null  # assumed: every day
markdown:
  discounts: [0.2, 0.3, 0.5]  # assumed: those that the shop uses most
  ages: "oldest_first"  # assumed
  reset: true  # assumed
  appeal: 0.9469  # assumed: the sales say little about it
  review_hours: [17.0]  # assumed: when the shop marks down now
store:
  opens: 8  # fitted ± 0.5: from the store's sales, to the hour
  closes: 20  # fitted ± 0.5: from the store's sales, to the hour
  footfall: [0.0318, 0.0503, 0.0651, 0.055, 0.0941, 0.114, 0.0852, 0.101, 0.121, 0.144, 0.093, 0.0457]  # fitted ± 0.017: shares of the day
customers:
  arrivals: [11.46, 12.34, 8.984, 10.85, 12.34, 12.86, 11.17]  # fitted ± 1.8: Monday first, given that 46% of customers buy at the regular price
  dispersion: 1.27  # fitted ± 0.54
  max_arrivals: null  # assumed: no cap
  quality_seekers: 0.5  # assumed
  freshest_share: 0.0  # assumed: customers take the oldest unit
  base_utility: -0.1616  # assumed: the sales say little about it
  mu: 1.135  # assumed: the sales say little about it
  similarity: 0.5645  # fitted ± 0.27
  substitute: true  # assumed
costs:
  order: 1.5  # given
  holding: 0.003  # assumed: 0.2% of the unit cost a night
  shortage: 0.0  # assumed: a lost sale costs its margin and no more
  waste: 0.15  # assumed: disposal: 10% of the unit cost
objective:
  name: "net_profit"  # assumed
horizon: null  # assumed: the steady state
engine: fast  # assumed: the same results as simpy, which would take minutes
