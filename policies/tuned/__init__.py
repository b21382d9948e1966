"""A policy for products too large for exact tables: fitted value iteration on small networks."""

from policies.tuned.policy import METHOD_VERSION, TunedPolicy
from policies.tuned.tuning import tune

__all__ = ["METHOD_VERSION", "TunedPolicy", "tune"]
