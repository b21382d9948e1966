"""The built-in policies, and the solver behind them."""

from policies.base_stock import BaseStock
from policies.exact import solve
from policies.planned import KCDP, Auto, Practice, Separate, Together, Tuned
from policies.restriction import Restriction
from policies.rules import Complete, Delayed, Early, Evening, Ladder, NoMarkdown
from policies.simple import Simple
from policies.solver.cost import estimate
from policies.solver.solution import Solution

__all__ = [
    "KCDP",
    "Auto",
    "BaseStock",
    "Complete",
    "Delayed",
    "Early",
    "Evening",
    "Ladder",
    "NoMarkdown",
    "Practice",
    "Restriction",
    "Separate",
    "Simple",
    "Solution",
    "Together",
    "Tuned",
    "estimate",
    "solve",
]
