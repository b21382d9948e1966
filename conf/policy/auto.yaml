# Exact within solver.max_memory_gb and solver.max_seconds; tuned beyond.
_target_: policies.Auto
effort: 1  # up to 8; each level takes about twice as long, and is kept only if it does better
