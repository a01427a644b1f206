"""Learns FrozenLake from sampled episodes, and runs a policy whose success rate is guaranteed.

Run it with `python examples/frozen_lake.py`. It needs Gymnasium.
"""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

import rprism

SIDE, ACTIONS = 4, 4
HOLES, GOAL = [5, 7, 11, 12], 15
MOVES = [(0, -1), (1, 0), (0, 1), (-1, 0)]  # Left, down, right, up.


def lake(seed: int) -> Any:
    """The slippery lake, without its time limit."""
    env = gymnasium.make("FrozenLake-v1", is_slippery=True).unwrapped
    env.reset(seed=seed)
    return env


def episode(env: Any, act: Callable[[int], int]) -> list[tuple[int, int, int]]:
    """The state, action and next state of each step."""
    state, ended, steps = env.reset()[0], False, []
    while not ended:
        action = act(state)
        target, _, ended, _, _ = env.step(action)
        steps.append((state, action, target))
        state = target
    return steps


def possible_steps() -> NDArray[np.bool_]:
    """What is known beforehand: a move may slip sideways. How often it does is not known."""
    possible = np.zeros((SIDE * SIDE, ACTIONS, SIDE * SIDE), np.bool_)
    for state, action in np.ndindex(SIDE * SIDE, ACTIONS):
        for slip in (-1, 0, 1):
            cell = np.clip(np.add(divmod(state, SIDE), MOVES[(action + slip) % 4]), 0, SIDE - 1)
            has_ended = state in [*HOLES, GOAL]
            possible[state, action, state if has_ended else cell[0] * SIDE + cell[1]] = True
    return possible


def learn(episodes: int) -> rprism.Result:
    """Acts at random, and finds the policy that is best for the worst lake that fits the data."""
    env, random = lake(seed=1), np.random.default_rng(1)
    possible = possible_steps()
    counts = np.zeros(possible.shape, np.int64)
    for _ in range(episodes):
        for step in episode(env, lambda _: int(random.integers(ACTIONS))):
            counts[step] += 1
    model = rprism.from_arrays(
        counts=counts, successors=possible, labels={"goal": [GOAL]}, confidence=0.99
    )
    return model.check('Pmax=? [F "goal"]')


def success_rate(policy: rprism.Policy, episodes: int) -> float:
    env = lake(seed=2)
    return sum(episode(env, policy)[-1][2] == GOAL for _ in range(episodes)) / episodes


def main() -> tuple[float, float]:
    result = learn(episodes=20_000)
    assert result.policy is not None and result.lower is not None
    rate = success_rate(result.policy, episodes=2_000)
    print(f"With 99% confidence, the policy succeeds with probability {result.lower:.3f} or more.")
    print(f"On the real lake it succeeded in {rate:.1%} of the episodes.")
    return result.lower, rate


if __name__ == "__main__":
    main()
