"""From a mean and a variance to quantiles.

Quantiles are not rounded: a count of k units is spread evenly from k - 0.5 to k + 0.5. A range then
holds its stated share of days even for a slow seller, and rounding gives the count's own quantile.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from sim.runtime.kernels import kernel

CHANCES = np.array([0.01, *np.arange(1, 20) / 20, 0.99])
SCORES = ndtri(CHANCES)  # Of the normal distribution.
_WEIGHTS = np.diff(ndtr([-np.inf, *(SCORES[1:] + SCORES[:-1]) / 2, np.inf]))  # Of each, in a mean.
Q10, Q50, Q90 = 2, 10, 18
# Below the first mean, demand is a negative binomial count. From the second, it takes the shape
# that past errors have had.
_COUNTED, SHAPED = 4.0, 8.0
_PRIOR_DAYS = 150


def _cube_root_normal(mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wilson and Hilferty: the mean and spread of the cube root of a gamma over its own mean."""
    relative = np.minimum(variance / mean**2, 3.0) / 9
    return 1 - relative, np.sqrt(relative)


def scores_of(units: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Normal scores of what was sold, had demand been a gamma."""
    centre, spread = _cube_root_normal(mean, variance)
    return (np.cbrt(units / mean) - centre) / spread


def shape_of(scores: np.ndarray, prior: np.ndarray = SCORES, days: int = _PRIOR_DAYS) -> np.ndarray:
    """The score at each of CHANCES, as past days show it."""
    if not len(scores):
        return prior
    seen = np.interp(CHANCES * (len(scores) - 1), np.arange(len(scores)), np.sort(scores))
    return prior + (seen - prior) * len(scores) / (len(scores) + days)


def quantiles_of(mean: np.ndarray, variance: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """[pair, chance], with `shape` from `shape_of`."""
    centre, spread = _cube_root_normal(mean[:, None], variance[:, None])
    found = mean[:, None] * np.maximum(centre + spread * shape, 0) ** 3
    if not (few := mean < SHAPED).any():
        return found
    counted = np.clip((SHAPED - mean[few, None]) / (SHAPED - _COUNTED), 0, 1)
    found[few] += counted * (_of_counts(mean[few], variance[few], CHANCES) - found[few])
    return found


@kernel
def _of_counts(mean: np.ndarray, variance: np.ndarray, chances: np.ndarray) -> np.ndarray:
    found = np.zeros((len(mean), len(chances)))
    for pair in range(len(mean)):
        excess = min(max(variance[pair] / mean[pair] - 1, 1e-4), 200.0)
        size = mean[pair] / excess
        units, below, chance = 0, 0.0, np.exp(-size * np.log1p(excess))
        for at, wanted in enumerate(chances):
            while below + chance < wanted:
                below, units = below + chance, units + 1
                chance *= (units - 1 + size) / units * excess / (1 + excess)
            found[pair, at] = max(units - 0.5 + (wanted - below) / chance, 0.0)
    return found


def at_scores(quantiles: np.ndarray, scores: np.ndarray, known: np.ndarray = SCORES) -> np.ndarray:
    """Read `quantiles` [row, known] at other normal `scores` [row or 1, any], tails included."""
    return _read_off(*(np.ascontiguousarray(each, float) for each in (quantiles, scores, known)))


@kernel
def _read_off(quantiles: np.ndarray, scores: np.ndarray, known: np.ndarray) -> np.ndarray:
    found = np.empty((len(quantiles), scores.shape[1]))
    for row in range(len(found)):
        for at, score in enumerate(scores[min(row, len(scores) - 1)]):
            below = 0
            while below < len(known) - 2 and known[below + 1] < score:
                below += 1
            low, high = quantiles[row, below], quantiles[row, below + 1]
            part = (score - known[below]) / (known[below + 1] - known[below])
            found[row, at] = max(low + part * (high - low), 0.0)
    return found


def sometimes_none(quantiles: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The quantiles of demand that is 0 with the chance `missing`, and else has these."""
    left = (CHANCES - missing[:, None]) / (1 - missing[:, None] + 1e-12)
    return at_scores(quantiles, ndtri(left.clip(1e-4, 1))) * (left > 0)


def mean_of(quantiles: np.ndarray) -> np.ndarray:
    return quantiles @ _WEIGHTS
