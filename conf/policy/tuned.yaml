# A rule tuned on the simulator, for products too large to solve exactly.
_target_: policies.Tuned
rule: free  # or a markdown rule to keep to, such as early
