# A made-up product that uses weekdays, a lead time and a review.
description: A synthetic product
product: {shelf_life: 2, price: 3.5, quality: [8, 6]}
supply: {capacity: 4, lead_time: 1, order_days: [0, 1, 2, 3, 4, 5]}
markdown: {discounts: [0.2, 0.4], review_hours: ["18:30"]}
store: {opens: 8, closes: 20, footfall: [1, 2, 3]}
customers:
  arrivals: [4, 4, 4, 5, 6, 7, 3]
  dispersion: 1.3
  similarity: 0.6
  freshest_share: 0.3
costs: {order: 1.4, waste: 0.3}
objective: net_profit
horizon: null
engine: fast
run: {replications: 5, days: 14, warmup: 7}
