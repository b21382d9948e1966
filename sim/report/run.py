"""The report of `sellby run`: a comparison of one policy."""

from sim.report.compare import build

__all__ = ["build"]
