description: >-
  The one-product case of Hendrix et al. (2019): everyone buys the oldest unit, there are no
  markdowns, and the mean profit a day is maximised.
# Their shelf life of 3 goes with supply.capacity=15.
product: {shelf_life: 2, price: 1}
supply: {lead_time: 1, capacity: 10}
markdown: {discounts: []}
customers:
  arrivals: 5
  base_utility: 1000  # everyone buys
costs: {order: 0.5, holding: 0, shortage: 0, waste: 0}
horizon: null
engine: fast  # the same customers and results as simpy, which takes minutes at this size
policies: [{policy: auto, name: kcdp}, base_stock]
