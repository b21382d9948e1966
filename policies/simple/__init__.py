"""A rule that fits on a sheet of paper: a short ladder, and a level to order up to."""

from policies.simple.policy import Simple

__all__ = ["Simple"]
