# Marks every batch down.
_target_: policies.Complete
discount: null  # one of markdown.discounts; null chooses the best at each decision
base_stock: null  # order up to this level; null chooses the best orders
