description: 30% more customers on every day
customers:
  arrivals: {times: 1.3}
