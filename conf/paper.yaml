defaults:
  - base
  - _self_

scenario: paper  # keys such as customers.mu test how much the paper's unstated values matter
paper:
  capacities: [5, 10, 15, 20, 25, 30, 35]  # of the solver table
  alphas: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]  # of the frontiers
  quality_seekers: [0, 0.25, 0.5, 0.75, 1]  # of the segment mix
