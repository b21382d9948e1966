"""A policy for products too large for exact tables."""

from policies.tuned.policy import METHOD_VERSION, TunedPolicy, tune

__all__ = ["METHOD_VERSION", "TunedPolicy", "tune"]
