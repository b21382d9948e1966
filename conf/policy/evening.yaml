# Marks last-day stock down at the last review.
_target_: policies.Evening
discount: null  # one of markdown.discounts; null chooses the best at each decision
base_stock: null  # order up to this level; null chooses the best orders
