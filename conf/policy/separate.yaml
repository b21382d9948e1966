# For a range: each product's own best policy, as if it stood alone.
_target_: policies.Separate
