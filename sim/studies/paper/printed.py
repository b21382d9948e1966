"""The numbers printed in section 5 of Bhatia, Gülpınar and Aydın, "Dynamic Markdown Strategies
for Perishable Products: Waste Reduction versus Profitability"."""

import pandas as pd

MODELS = {"EPmax": 1.0, "EWT": 0.5, "ECmin": 0.0}
MODEL_METRICS = (
    "revenue_regular",
    "revenue_markdown",
    "cost_total",
    "profit",
    "units_ordered",
    "units_wasted",
    "units_short",
)

# Capacity, profit, then seconds and evaluations for BDP and for KCDP. None: not reported.
_SOLVERS = (
    (5, 188.11, 5.95, 126_132, 4.37, 48_096),
    (10, 407.58, 323.44, 857_417, 35.15, 182_147),
    (15, 629.30, 3385.81, 2_733_952, 256.37, 410_284),
    (20, 851.57, 28241.81, 6_295_737, 2097.05, 734_966),
    (25, 1074.16, 45528.51, 12_082_772, 6856.71, 1_161_457),
    (30, 1297.07, 2.5 * 86_400, 20_635_057, 18962.45, 1_697_108),
    (35, 1520.31, None, None, 21041.76, 2_341_919),
)
# The printed columns for ECmin and EWT contradict the paper's text, so they are swapped here.
_MODELS = (
    (1, "EPmax", 457.24, 113.95, 171.69, 399.50, 168.23, 15.77, 2.09),
    (1, "EWT", 441.17, 96.85, 153.13, 384.90, 149.85, 8.95, 2.06),
    (1, "ECmin", 375.96, 15.41, 107.40, 283.97, 103.04, 4.68, 3.11),
    (2, "EPmax", 457.24, 113.95, 179.58, 399.50, 168.23, 15.77, 2.09),
    (2, "EWT", 429.93, 90.69, 150.30, 370.32, 143.60, 7.13, 1.93),
    (2, "ECmin", 355.94, 32.90, 107.82, 281.01, 101.53, 3.73, 3.29),
    (3, "ECmin", None, None, None, None, None, None, 0.64),
)


def solver_table() -> pd.DataFrame:
    """A row for each capacity and algorithm, the latter named as `solver.pruning` names it."""
    rows = [
        (capacity, pruning, profit, *work)
        for capacity, profit, *both in _SOLVERS
        for pruning, work in (("none", both[:2]), ("published", both[2:]))
    ]
    columns = ["capacity", "pruning", "paper_value", "paper_seconds", "paper_evaluations"]
    return pd.DataFrame(rows, columns=columns)


def model_table() -> pd.DataFrame:
    """A row for each case, model and metric that the paper reports."""
    wide = pd.DataFrame(_MODELS, columns=["case", "model", *MODEL_METRICS])
    return wide.melt(["case", "model"], var_name="metric", value_name="paper").dropna()
