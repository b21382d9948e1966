description: Each unit costs 20% more to buy
costs:
  order: {times: 1.2}
