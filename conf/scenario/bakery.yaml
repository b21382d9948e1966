description: >-
  Illustrative, not fitted to data. A loaf that sells for one day, ordered the day before, with
  reviews at 16:00 and 18:00.
product: {shelf_life: 1, price: 3.2, quality: [4.6]}
supply: {lead_time: 1, case_size: 2, capacity: 40}
markdown:
  discounts: [0.2, 0.35, 0.5]
  ages: oldest_first
  review_hours: [16, 18]
store:
  opens: 7
  closes: 20
  footfall: [5, 8, 8, 7, 8, 10, 8, 6, 6, 8, 11, 9, 6]
customers:
  arrivals: [48, 46, 48, 50, 60, 74, 54]
  dispersion: 2.5
  mu: 0.5
  similarity: 0.8
costs: {order: 1.1, holding: 0, shortage: 0.3, waste: 0.1}
objective: net_profit
horizon: null
run: {days: 28, warmup: 7, replications: 300}
policies: [{policy: auto, name: kcdp}, no_markdown, complete, evening]
