description: >-
  Illustrative, not fitted to any shop's data: fresh milk with a ten-day life, of which about 40
  sell a day. Too large to solve exactly, so its policies are tuned.
product: {shelf_life: 10, price: 1.6, quality: [4.6, 4.4, 3.9, 2.6]}
supply: {lead_time: 1, case_size: 6, capacity: 150, order_days: [0, 1, 2, 3, 4, 5]}
markdown: {discounts: [0.2, 0.35, 0.5], ages: oldest_first, appeal: 0.9}
customers:
  arrivals: [46, 42, 44, 50, 62, 72, 40]
  dispersion: 4
  quality_seekers: 0.6
  freshest_share: 0.9
  base_utility: 0.5
  mu: 0.5
  similarity: 0.7
costs: {order: 1.05, holding: 0.004, shortage: 0.6, waste: 0.1}
objective: net_profit
horizon: null
engine: fast  # the same customers and results as simpy, which takes minutes at this size
