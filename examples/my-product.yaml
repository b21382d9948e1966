# A scenario states only what differs from conf/scenario/paper.yaml.
description: A made-up ready meal that sells for two days, with a review at 20:00.
product: {shelf_life: 2, price: 4.5, quality: [8, 6.5]}
supply: {lead_time: 1, capacity: 16}
markdown:
  discounts: [0.3, 0.6]
  review_hours: ["20:00"]
customers: {arrivals: 20, similarity: 0.8}
costs: {order: 2, waste: 0.2}
objective: net_profit
horizon: 14
