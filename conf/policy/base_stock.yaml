# Orders up to a level, counting stock on hand and on order.
_target_: policies.BaseStock
level: null  # null finds the best
rule: no_markdown  # or complete, early, delayed or evening
discount: null
