# The exact optimum. Refused where its tables do not fit solver.max_memory_gb.
_target_: policies.KCDP
