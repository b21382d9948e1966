_target_: two_step.TwoStep
level: 20  # order up to this many units, on hand and on order
by_day: 0.3
late: 0.6
