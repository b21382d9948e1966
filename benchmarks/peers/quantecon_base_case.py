"""The base case as a QuantEcon DiscreteDP, built without Sellby. Solves once per input line."""

import json
import sys
import time
from itertools import product

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy import integrate, sparse, stats

SIZE, DAYS, PRICE, QUALITY, MU = 16, 18, 4.0, (8.0, 6.5, 5.0), 1.2
DISCOUNTS = (0.1, 0.15, 0.2, 0.25, 0.3)
ORDER, HOLDING, SHORTAGE, WASTE = 1.0, 0.01, 1.1, 0.5
COUNTS = np.append(stats.poisson(15).pmf(np.arange(30)), stats.poisson(15).sf(29))
STOCKS = list(product(range(SIZE), repeat=3))
# The marked ages and the discount.
SHELVES = [((), 0.0)] + [
    (tuple(age for age in range(3) if bits >> age & 1), off)
    for bits in range(1, 8)
    for off in DISCOUNTS
]
STATES = [
    (stock, marks, off)
    for stock in STOCKS[: SIZE**2]
    for marks, off in SHELVES
    if all(stock[age] for age in marks)
]
NUMBER = {state: number for number, state in enumerate(STATES)}


def shares(offers: list[tuple[int, float]]) -> list[float]:
    """The logit's share for each (age, price), then for nothing."""

    def at(theta: float) -> np.ndarray:
        pulls = np.exp([(theta * QUALITY[age] - price) / MU for age, price in offers] + [0.0])
        return pulls / pulls.sum()

    return integrate.quad_vec(at, 0, 1)[0].tolist()


def one_customer(marks: tuple[int, ...], off: float) -> tuple[sparse.csr_array, np.ndarray]:
    moves, reward, known = sparse.lil_array((len(STOCKS),) * 2), np.zeros(len(STOCKS)), {}
    for cell, stock in enumerate(STOCKS):
        regular = [(age, PRICE) for age in range(3) if stock[age] and age not in marks]
        reduced = [(age, PRICE * (1 - off)) for age in marks if stock[age]]
        offers, wished = (*regular[-1:], *reduced[-1:]), ((0, PRICE), *reduced[-1:])
        for each in {offers, wished} - known.keys():
            known[each] = shares(list(each))
        moves[cell, cell] = known[offers][-1]
        for (age, price), share in zip(offers, known[offers], strict=False):
            moves[cell, cell - SIZE ** (2 - age)] = share
            reward[cell] += share * price
        if not regular and not (0 in marks and reduced):
            reward[cell] -= SHORTAGE * (known[offers][-1] - known[wished][-1])
    return moves.tocsr(), reward


def one_day(marks: tuple[int, ...], off: float) -> tuple[sparse.csr_array, np.ndarray]:
    """From each stock after ordering: the chances of tomorrow's states, and the mean reward."""
    moves, sale = one_customer(marks, off)
    tomorrow = []
    for fresh, middle, _ in STOCKS:
        stock = (0, fresh, middle)
        kept = tuple(age + 1 for age in marks if age < 2 and stock[age + 1])
        tomorrow.append(NUMBER[stock, kept, off if kept else 0.0])
    places = (np.arange(len(STOCKS)), tomorrow)
    closing = sparse.csr_array((np.ones(len(STOCKS)), places), (len(STOCKS), len(STATES)))
    holding = -HOLDING * np.sum(STOCKS, axis=1)
    chances, reward = COUNTS[-1] * closing, COUNTS[-1] * holding
    for count in range(len(COUNTS) - 2, -1, -1):
        chances = COUNTS[count] * closing + moves @ chances
        reward = COUNTS[count] * holding + COUNTS[count + 1 :].sum() * sale + moves @ reward
    return chances, reward


def build() -> DiscreteDP:
    chances, rewards = zip(*(one_day(*shelf) for shelf in SHELVES), strict=True)
    pairs = []
    for number, ((_, middle, old), marked, in_force) in enumerate(STATES):
        for shelf, (marks, off) in enumerate(SHELVES):
            stocked = all((1, middle, old)[age] for age in marks)
            if stocked and set(marked) <= set(marks) and off >= in_force:
                for order in range(0 in marks, SIZE):
                    row = ((shelf * SIZE + order) * SIZE + middle) * SIZE + old
                    pairs.append((number, shelf * SIZE + order, row, order))
    state, action, rows, orders = np.array(pairs).T
    moves = sparse.csr_matrix(sparse.vstack(chances))[rows]
    return DiscreteDP(np.concatenate(rewards)[rows] - ORDER * orders, moves, 1.0, state, action)


def main() -> None:
    problem = build()
    last = np.array([-(HOLDING + WASTE) * sum(stock) for stock, _, _ in STATES])
    size = {"states": problem.num_states, "pairs": problem.num_sa_pairs, "nonzeros": problem.Q.nnz}
    for _ in sys.stdin:
        started = time.perf_counter()
        values, _ = backward_induction(problem, DAYS, last)
        seconds = time.perf_counter() - started
        print(json.dumps({"seconds": seconds, "value": values[0, 0], **size}), flush=True)


if __name__ == "__main__":
    main()
