# Fixed steps, with the best orders. days_left is 0 on the last selling day.
_target_: policies.Ladder
steps: null  # such as [{days_left: 1, discount: 0.3}, {days_left: 0, from_hour: 20, discount: 0.6}]
base_stock: null  # order up to this level instead
