description: >-
  Illustrative, not fitted to data. A bagged salad that sells for three days, delivered the day
  after it is ordered, with a review at 19:00.
product: {shelf_life: 3, price: 2.5, quality: [4, 3.4]}
supply: {lead_time: 1, case_size: 4, capacity: 16}
markdown:
  discounts: [0.15, 0.3, 0.5]
  ages: oldest_first
  review_hours: [19]
store:
  footfall: [6, 10, 14, 12, 18, 26, 14]
customers:
  arrivals: [18, 17, 17, 19, 23, 27, 21]
  dispersion: 2
  freshest_share: 0.4
  mu: 0.4
  similarity: 0.8
costs: {order: 1.1, holding: 0.01, shortage: 0.3, waste: 0.1}
objective: net_profit
horizon: null
run: {days: 28, warmup: 14, replications: 300}
policies: [{policy: auto, name: kcdp}, no_markdown, complete, early, delayed, evening]
