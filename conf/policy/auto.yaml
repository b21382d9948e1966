# Exact within solver.max_memory_gb and solver.max_seconds; tuned beyond.
_target_: policies.Auto
