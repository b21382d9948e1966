"""A network with two hidden layers, fitted by Adam in the eigenbasis of its gradients.

The method is known as SOAP; it suits inputs as strongly correlated as these.
Products are kept small enough for BLAS to work them on the calling thread.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from policies.tuned.plan import inner
from sim.runtime.kernels import kernel

HIDDEN = (32, 32, 1)
BATCH = 128
_BATCHES_PER_STEP = 2
_MOMENTUM, _STEADYING = 0.9, 0.99
_SHARED_WEIGHT, _OUTLIER = 0.15, 1.0
F = np.float32
# As `inner`, but numba's matrix product insists on counting references.
_multiplies = register_jitable(_nrt=True, forceinline=True, fastmath=True, error_model="numpy")

Weights = tuple[np.ndarray, np.ndarray, np.ndarray]


def shapes(width: int) -> list[tuple[int, int]]:
    """Each layer's (inputs, outputs). The first input is always 1, and stands in for biases."""
    return list(zip((width, *HIDDEN), HIDDEN, strict=False))


@_multiplies
def _layer(inputs: np.ndarray, weights: np.ndarray, outputs: np.ndarray) -> None:
    np.dot(inputs, weights, outputs)
    flat = outputs.reshape(outputs.size)
    for cell in range(len(flat)):  # A rectifier with a rounded corner.
        flat[cell] = F(0.5) * (flat[cell] + np.sqrt(flat[cell] * flat[cell] + F(0.04)))


@_multiplies
def forward(weights: Weights, rows: np.ndarray, work: Weights) -> None:
    """Leave each layer's outputs in `work`, and so the rows' values in work[2]."""
    count = len(rows)
    _layer(rows, weights[0], work[0][:count])
    _layer(work[0][:count], weights[1], work[1][:count])
    np.dot(work[1][:count], weights[2], work[2][:count])


def workspace(rows: int = BATCH) -> Weights:
    first, second, last = (np.empty((rows, size), F) for size in HIDDEN)
    return first, second, last


def predict(weights: Weights, rows: np.ndarray) -> np.ndarray:
    values = np.empty(len(rows), F)
    _predict(weights, rows, workspace(), values)
    return values


@kernel
def _predict(weights: Weights, rows: np.ndarray, work: Weights, values: np.ndarray) -> None:
    for start in range(0, len(rows), BATCH):
        forward(weights, rows[start : start + BATCH], work)
        for row in range(min(BATCH, len(rows) - start)):
            values[start + row] = work[2][row, 0]


class _Moments(NamedTuple):
    """The optimiser's memory of one layer."""

    mean: np.ndarray  # Of the gradient.
    square: np.ndarray  # Of the gradient, in the two bases.
    input_basis: np.ndarray
    output_basis: np.ndarray
    input_spread: np.ndarray
    output_spread: np.ndarray


def _blank_moments(inputs: int, outputs: int) -> _Moments:
    mean, square = np.zeros((2, inputs, outputs), F)
    one, other = np.eye(inputs, dtype=F), np.eye(outputs, dtype=F)
    return _Moments(mean, square, one, other, 0 * one, 0 * other)


class Learner:
    """A network, and the latest examples that it learns from, in groups of `siblings` rows.

    Errors that a whole group shares count for less: they would not change a decision.
    """

    def __init__(self, width: int, siblings: int, groups: int, rng: np.random.Generator) -> None:
        first, second, last = (rng.normal(0, n**-0.5, (n, m)).astype(F) for n, m in shapes(width))
        self.weights, self.rng = (first, second, 0 * last), rng
        self.moments = tuple(_blank_moments(*shape) for shape in shapes(width))
        self.rows = np.zeros((groups, siblings, width), F)
        self.targets = np.zeros((groups, siblings), F)
        self.seen = self.steps = 0

    def add(self, rows: np.ndarray, targets: np.ndarray) -> None:
        count = len(rows) // self.rows.shape[1]
        slots = (self.seen + np.arange(count)) % len(self.rows)
        self.rows[slots] = rows.reshape(count, *self.rows.shape[1:])
        self.targets[slots] = targets.reshape(count, -1)
        self.seen += count

    def fit(self, steps: int, rate: float, recent: int) -> None:
        """Take `steps` steps, on batches drawn from the `recent` groups added last."""
        recent = min(recent, self.seen, len(self.rows))
        back = self.rng.integers(0, recent, (steps, _BATCHES_PER_STEP, BATCH // self.rows.shape[1]))
        picks = (self.seen - 1 - back) % len(self.rows)
        gradients = tuple(np.zeros_like(layer) for layer in self.weights)
        scratch = (workspace(), workspace(), gradients)
        examples = (self.rows, self.targets, picks)
        _fit(self.weights, self.moments, examples, scratch, self.steps, rate)
        self.steps += steps
        for layer in self.moments:
            _turn(layer.input_basis, layer.input_spread)
            _turn(layer.output_basis, layer.output_spread)


@kernel
def _fit(
    weights: Weights, moments: tuple, examples: tuple, scratch: tuple, done: int, rate: float
) -> None:
    rows, targets, picks = examples
    work, slopes, gradients = scratch
    siblings = rows.shape[1]
    batch = np.empty((BATCH, rows.shape[2]), F)
    for step in range(len(picks)):
        for layer in range(3):
            gradients[layer].fill(0)
        for groups in picks[step]:
            for row in range(BATCH):
                group, sibling = groups[row // siblings], row % siblings
                for column in range(batch.shape[1]):
                    batch[row, column] = rows[group, sibling, column]
                slopes[2][row, 0] = targets[group, sibling]
            forward(weights, batch, work)
            _errors(work[2], slopes[2], siblings)
            for layer in range(2, -1, -1):
                inputs = work[layer - 1] if layer else batch
                _blend(gradients[layer], 1.0, np.dot(inputs.T, slopes[layer]), 1 / BATCH)
                if layer:
                    np.dot(slopes[layer], weights[layer].T, slopes[layer - 1])
                    _through_activation(slopes[layer - 1], inputs)
        for layer in range(3):
            _descend(weights[layer], gradients[layer], moments[layer], done + step + 1, rate)


@inner
def _errors(values: np.ndarray, targets: np.ndarray, siblings: int) -> None:
    """Turn `targets` into the slope of the loss at each value."""
    for start in range(0, BATCH, siblings):
        shared = 0.0
        for row in range(start, start + siblings):
            shared += (values[row, 0] - targets[row, 0]) / siblings
        for row in range(start, start + siblings):
            error = values[row, 0] - targets[row, 0] - (1 - _SHARED_WEIGHT) * shared
            targets[row, 0] = min(max(error, -_OUTLIER), _OUTLIER)


@inner
def _through_activation(slopes: np.ndarray, outputs: np.ndarray) -> None:
    flat, heights = slopes.reshape(slopes.size), outputs.reshape(outputs.size)
    for cell in range(len(flat)):
        square = heights[cell] * heights[cell]
        flat[cell] *= square / (square + F(0.01))


@inner
def _blend(total: np.ndarray, keep: float, more: np.ndarray, take: float) -> None:
    flat, added = total.reshape(total.size), more.reshape(more.size)
    for cell in range(len(flat)):
        flat[cell] = F(keep) * flat[cell] + F(take) * added[cell]


@kernel
def _descend(
    weights: np.ndarray, gradient: np.ndarray, seen: _Moments, step: int, rate: float
) -> None:
    _blend(seen.mean, _MOMENTUM, gradient, 1 - _MOMENTUM)
    if step % 4 == 1:
        _blend(seen.input_spread, 0.97, np.dot(gradient, gradient.T), 0.03)
        _blend(seen.output_spread, 0.97, np.dot(gradient.T, gradient), 0.03)
    turned = np.dot(np.dot(seen.input_basis, gradient), seen.output_basis.T)
    move = np.dot(np.dot(seen.input_basis, seen.mean), seen.output_basis.T)
    for i in range(move.shape[0]):
        for j in range(move.shape[1]):
            square = (
                F(_STEADYING) * seen.square[i, j] + F(1 - _STEADYING) * turned[i, j] * turned[i, j]
            )
            seen.square[i, j] = square + F(1e-16)
            move[i, j] /= np.sqrt(seen.square[i, j])
    rate *= sqrt(1 - _STEADYING**step) / (1 - _MOMENTUM**step)
    _blend(weights, 1.0, np.dot(np.dot(seen.input_basis.T, move), seen.output_basis), -rate)


@kernel
def _turn(basis: np.ndarray, spread: np.ndarray) -> None:
    """One step of orthogonal iteration: the rows of `basis` near the eigenvectors of `spread`."""
    size, ridge = len(basis), 1e-20
    for i in range(size):
        ridge += 1e-6 * spread[i, i]
    pulled, vectors = np.dot(basis, spread), np.empty((size, size))
    for i in range(size):
        for k in range(size):
            vectors[i, k] = pulled[i, k] / ridge + basis[i, k]
        for j in range(i + 1):
            overlap = 0.0
            for k in range(size):
                overlap += vectors[i, k] * vectors[j, k]
            share = overlap if j < i else 1 - 1 / sqrt(overlap)
            for k in range(size):
                vectors[i, k] -= share * vectors[j, k]
        for k in range(size):
            basis[i, k] = vectors[i, k]
