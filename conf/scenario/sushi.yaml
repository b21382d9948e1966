description: >-
  Illustrative, not fitted to data. A sushi box that sells for two days and fades fast, delivered
  the day after it is ordered, with reviews at 15:00 and 19:00.
product: {shelf_life: 2, price: 7.5, quality: [12, 10.5]}
supply: {lead_time: 1, case_size: 2, capacity: 20}
markdown:
  discounts: [0.1, 0.2, 0.3, 0.4]
  ages: oldest_first
  review_hours: [15, 19]
store:
  opens: 9
  closes: 21
  footfall: [4, 24, 20, 10, 24, 18]
customers:
  arrivals: [30, 30, 32, 36, 42, 28, 18]
  dispersion: 2
  freshest_share: 0.6
  mu: 1.1
  similarity: 0.8
costs: {order: 3.6, holding: 0.02, shortage: 0.8, waste: 0.2}
objective: net_profit
horizon: null
run: {days: 28, warmup: 14, replications: 300}
policies: [{policy: auto, name: kcdp}, no_markdown, complete, delayed, evening]
