"""The crowd that trading has to work through: only those who might buy.

If no customer buys with a chance above q, then each is a likely buyer with chance q, who buys with
1/q times the chances, and otherwise changes nothing. That is the same day with fewer customers.
"""

import numpy as np
from numba.extending import register_jitable

_LEAST_SHARE = 0.05
_CELLS_A_COUNT = 8  # Thinning takes the square of the counts, so a smaller table cannot repay it.


@register_jitable
def buyers(
    pmf: np.ndarray, chances: np.ndarray, lost: float, cells: int
) -> tuple[np.ndarray, np.ndarray]:
    """Raise `chances` [effect, sale] in place to a likely buyer's. Returns the chances of each
    number of them, cut to leave out `lost` customers, and the customers that each stands for."""
    share = _LEAST_SHARE if cells > _CELLS_A_COUNT * len(pmf) else 1.0
    for effect in range(len(chances)):
        total = 0.0
        for sale in range(chances.shape[1]):
            total += chances[effect, sale]
        share = min(max(share, total), 1.0)
    for effect in range(len(chances)):
        for sale in range(chances.shape[1]):
            chances[effect, sale] /= share
    thinned, customers = np.zeros(len(pmf)), np.zeros(len(pmf))
    for count in range(len(pmf) - 1, -1, -1):
        if share == 1:
            thinned[count] = pmf[count]
            continue
        for likely in range(len(pmf) - 1 - count, 0, -1):  # Horner's form again.
            thinned[likely] += share * (thinned[likely - 1] - thinned[likely])
        thinned[0] = (1 - share) * thinned[0] + pmf[count]
    most = len(pmf) - 1
    for count in range(len(pmf) - 2, -1, -1):
        customers[count] = customers[count + 1] + thinned[count + 1] / share
        lost -= customers[count]
        if lost >= 0:
            most = count
    thinned[most] += share * customers[most]
    return thinned[: most + 1], customers
