description: >-
  Illustrative, not fitted to any shop's data: yoghurt with a 21-day life, of which about 12 sell
  a day, ordered three times a week. Too large to solve exactly, so its policies are tuned.
product: {shelf_life: 21, price: 2.2, quality: [5.6, 5.4, 4.8, 3.0]}
supply: {lead_time: 2, case_size: 6, capacity: 96, order_days: [0, 2, 4]}
markdown: {discounts: [0.2, 0.35, 0.5], ages: oldest_first, appeal: 0.9}
customers:
  arrivals: [16, 15, 15, 17, 22, 27, 14]
  dispersion: 3
  quality_seekers: 0.6
  freshest_share: 0.9
  mu: 0.7
  similarity: 0.7
costs: {order: 1.35, holding: 0.006, shortage: 0.5, waste: 0.1}
objective: net_profit
horizon: null
run: {warmup: 56}
engine: fast  # the same customers and results as simpy, which takes minutes at this size
