"""The extremes of tables of values, in which -inf marks a state that has none."""

import numpy as np

from sim.runtime.kernels import kernel


@kernel
def change_bounds(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """The least and the greatest of new - old in each layout, over states that have a value."""
    bounds = np.empty((len(new), 2))
    for layout in range(len(new)):
        low, high = np.inf, -np.inf
        for state in range(new.shape[1]):
            change = new[layout, state] - old[layout, state]
            if abs(change) < np.inf:
                low, high = min(low, change), max(high, change)
        bounds[layout, 0], bounds[layout, 1] = low, high
    return bounds


@kernel
def largest(values: np.ndarray) -> float:
    """The greatest magnitude among states that have a value."""
    most = 0.0
    for value in values.ravel():
        if most < abs(value) < np.inf:
            most = abs(value)
    return most
