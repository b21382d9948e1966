description: Three deliveries in ten come a day old
supply:
  mishaps: [{chance: 0.3, days_old: 1}]
