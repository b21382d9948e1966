# Marks stock down on the morning of its last day.
_target_: policies.Delayed
discount: null  # one of markdown.discounts; null chooses the best at each decision
base_stock: null  # order up to this level; null chooses the best orders
