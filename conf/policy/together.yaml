# For a range: each product's own best policy, improved jointly by simulation.
_target_: policies.Together
effort: 1  # up to 8; each level takes about twice as long
