# Marks down everything that is a day old or more.
_target_: policies.Early
discount: null  # one of markdown.discounts; null chooses the best at each decision
base_stock: null  # order up to this level; null chooses the best orders
