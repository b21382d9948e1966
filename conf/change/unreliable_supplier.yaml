description: One delivery in ten comes half short, and one in twenty not at all
supply:
  mishaps: [{chance: 0.1, share: 0.5}, {chance: 0.05, share: 0}]
