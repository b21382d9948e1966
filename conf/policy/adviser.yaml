# The list of `sellby today`, followed every day. It learns demand and shoppers from its own till.
_target_: sim.Adviser
history: 56  # days of sales that it starts with, under the scenario's practice or a plain rule
till: timed  # timed lines, or daily totals
trials: true  # whether it tries discounts on stock that would expire anyway
