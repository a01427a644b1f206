"""Times the way from SciPy matrices to a robust value: `python benches/sparse.py [STATES [STATES]]`.

It gives two ratios. At the first size: the whole way over the solver alone, which should be at most
1.3. At the second: robust value iteration in NumPy over the whole way, which should be at least 10.
"""

import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

import rprism

T = TypeVar("T")
RADIUS, DISCOUNT, PRECISION = 0.1, 0.99, 1e-6
PROPERTY = f"Rmax=? [Cdiscount={DISCOUNT}]"
RUNS = 3
SLIPS = {0: 0.8, 1: 0.1, 3: 0.1}
MOVES = [(0, -1), (1, 0), (0, 1), (-1, 0)]


def torus(states: int) -> tuple[list[Any], NDArray[np.float64]]:
    """A slippery grid whose edges are joined, with a reward in one cell of a hundred."""
    side = round(states**0.5)
    cells = np.arange(side * side).reshape(side, side)
    matrices = []
    for action in range(len(MOVES)):
        targets = [np.roll(cells, MOVES[(action + turn) % 4], (0, 1)).ravel() for turn in SLIPS]
        entries = np.tile(cells.ravel(), len(SLIPS)), np.concatenate(targets)
        matrices.append(
            scipy.sparse.csr_array((np.repeat(list(SLIPS.values()), cells.size), entries))
        )
    return matrices, (np.random.default_rng(1).random(cells.size) < 0.01).astype(np.float64)


def value_iteration(matrices: list[Any], rewards: NDArray[np.float64]) -> float:
    """The environment moves RADIUS / 2 from the best successor, which has that much, to the worst.

    It stops once MacQueen's bounds on the value of state 0 are within the precision.
    """
    successors = [np.ascontiguousarray(one.indices.reshape(-1, len(SLIPS)).T) for one in matrices]
    values, horizon = np.zeros_like(rewards), DISCOUNT / (1 - DISCOUNT)
    while True:
        choices = [
            matrix @ values - RADIUS / 2 * np.ptp(values[targets], axis=0)
            for matrix, targets in zip(matrices, successors, strict=True)
        ]
        earlier, values = values, rewards + DISCOUNT * np.max(choices, axis=0)
        change = values - earlier
        lower, upper = values[0] + horizon * change.min(), values[0] + horizon * change.max()
        if upper - lower <= PRECISION * lower:
            return float(lower + upper) / 2


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def with_rprism(matrices: list[Any], rewards: NDArray[np.float64]) -> tuple[float, float, float]:
    """The fastest of a few runs, since noise only ever adds."""
    values, wholes, solvers = zip(*(once(matrices, rewards) for _ in range(RUNS)), strict=True)
    return values[0], min(wholes), min(solvers)


def once(matrices: list[Any], rewards: NDArray[np.float64]) -> tuple[float, float, float]:
    """The value, the seconds of the whole way, and those of a second check of the same model."""
    model, building = timed(lambda: rprism.from_arrays(matrices, rewards=rewards))

    def check() -> rprism.Result:
        return model.check(PROPERTY, robust=("L1", RADIUS), precision=PRECISION, initial_only=True)

    (result, first), (_, second) = timed(check), timed(check)
    assert result.value is not None and not result.skipped, result
    return result.value, building + first, second


def main(large: int = 1_000_000, small: int = 90_000) -> None:
    _, whole, solver = with_rprism(*torus(large))
    print(
        f"{large:,} states: {whole:.2f} s in all, {solver:.2f} s in the solver: {whole / solver:.2f}"
    )
    model = torus(small)
    value, whole, _ = with_rprism(*model)
    expected, slow = min(timed(lambda: value_iteration(*model)) for _ in range(RUNS))
    assert abs(value - expected) <= 2 * PRECISION * expected, (value, expected)
    print(f"{small:,} states: {slow:.2f} s in NumPy, {whole:.2f} s in rprism: {slow / whole:.1f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
