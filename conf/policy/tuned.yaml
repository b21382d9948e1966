# A rule tuned on the simulator, for products too large to solve exactly.
_target_: policies.Tuned
rule: free  # or a markdown rule to keep to, such as early
effort: 1  # up to 8; each level takes about twice as long, and is kept only if it does better
