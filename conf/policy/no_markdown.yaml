# Never marks anything down.
_target_: policies.NoMarkdown
base_stock: null  # order up to this level; null chooses the best orders
