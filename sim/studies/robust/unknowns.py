"""Which unknown decides the choice of policy, and where that choice flips."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sim.studies.robust.worlds import Range

_FEWEST_WORLDS = 3  # On each side of a flip.
_CLEARLY = 2  # Standard errors, over the worlds on one side.
FLIP_MATTERS = 0.001  # Of the objective. A flip worth less is ranked as if there were none.
_ROUNDING = 1e-9


def unknowns(worlds: pd.DataFrame, ranges: Sequence[Range], safest: str) -> pd.DataFrame:
    """A row for each range, the one most worth measuring first.

    `below` leads up to `flips_at`, and `above` beyond it. `worth` is what knowing the side adds to
    the mean objective, over the best single policy. `explains` is the share of the variance in the
    safest policy's regret that this unknown accounts for.
    """
    regret = worlds.pivot(index="world", columns="policy", values="regret")
    regret = regret[worlds["policy"].unique()].dropna(axis="columns")
    points, rows = worlds.drop_duplicates("world").set_index("world").loc[regret.index], []
    for span in ranges:
        values = points[span.key].to_numpy(float)
        explains = _explained(values, regret[safest].to_numpy())
        rows.append(span._asdict() | _flip(values, regret) | {"explains": explains})
    table = pd.DataFrame(rows)
    worth = table["worth"] * (table["worth"] >= FLIP_MATTERS * worlds["best"].abs().mean())
    return table.iloc[np.lexsort([-table["explains"], -worth])].reset_index(drop=True)


def _flip(values: np.ndarray, regret: pd.DataFrame) -> dict[str, Any]:
    order = np.argsort(values, kind="stable")
    values, losses = values[order], regret.to_numpy()[order]
    below = losses.cumsum(axis=0)
    above = below[-1] - below
    worth = (below[-1].min() - below.min(axis=1) - above.min(axis=1)) / len(values)
    for last in np.argsort(-worth, kind="stable").tolist():
        if worth[last] <= _ROUNDING * (1 + losses.max()):
            break
        sides = np.split(losses, [last + 1])
        first = below[last].argmin()
        second = above[last].argmin()
        if min(map(len, sides)) < _FEWEST_WORLDS or values[last] == values[last + 1]:
            continue
        if _leads(sides[0], first, second) and _leads(sides[1], second, first):
            names = {"below": regret.columns[first], "above": regret.columns[second]}
            return {"flips_at": values[last : last + 2].mean(), **names, "worth": worth[last]}
    return {"flips_at": np.nan, "below": None, "above": None, "worth": 0.0}


def _leads(losses: np.ndarray, one: int, other: int) -> bool:
    lead = losses[:, other] - losses[:, one]
    return bool(lead.mean() > _CLEARLY * lead.std(ddof=1) / len(lead) ** 0.5)


def _explained(values: np.ndarray, regret: np.ndarray) -> float:
    """By a parabola, as regret rises on both sides of the value that a policy was made for."""
    if np.ptp(values) == 0 or np.ptp(regret) <= _ROUNDING or len(values) < 2 * _FEWEST_WORLDS:
        return 0.0
    powers = np.vander((values - values.mean()) / np.ptp(values), 3)
    fitted = powers @ np.linalg.lstsq(powers, regret, rcond=None)[0]
    # A few worlds fit any parabola, so what is left is taken for each degree of freedom.
    return max(0.0, float(1 - (regret - fitted).var(ddof=3) / regret.var(ddof=1)))
