"""Models from Gymnasium's tabular environments."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Rewards, Rows, members
from ._errors import Error
from ._model import Model
from ._options import Exploring

# For each state and action: the probability, next state, reward and end of the episode.
Steps: TypeAlias = list[list[list[tuple[float, int, float, bool]]]]


def _steps(env: Any) -> Steps:
    try:
        table = env.P
        return [
            [
                [
                    (float(p), int(t), float(r), bool(ends))
                    for p, t, r, ends in table[s][a]
                    if p != 0
                ]
                for a in range(len(table[s]))
            ]
            for s in range(len(table))
        ]
    except (AttributeError, LookupError, TypeError, ValueError) as cause:
        wanted = "`P[state][action]`, a list of (probability, next state, reward, terminated)"
        raise Error(f"the environment is not tabular: it needs {wanted}") from cause


def _terminal_states(steps: Steps, initial: list[int]) -> set[int]:
    """Where episodes end. It is an error if one can also go on from such a state."""
    terminal = {t for state in steps for action in state for _, t, _, ends in action if ends}
    seen, pending = set(initial), [state for state in initial if state not in terminal]
    while pending:
        state = pending.pop()
        for action, own in enumerate(steps[state]):
            for _, target, _, ends in own:
                place = f"state {state}, action {action} leads to state {target}"
                if not 0 <= target < len(steps):
                    raise Error(f"{place}, which the environment does not have", "model")
                if not ends and target in terminal:
                    raise Error(
                        f"{place} and goes on, but other steps end the episode there", "model"
                    )
                if not ends and target not in seen:
                    seen.add(target)
                    pending.append(target)
    return terminal


def _action(steps: Steps, action: int, terminal: set[int]) -> tuple[Rows, list[float]]:
    """Its transitions and their rewards. Steps to one state merge, with the mean of their rewards."""
    starts, targets, weights, rewards = [0], [], [], []
    for state, actions in enumerate(steps):
        merged = defaultdict(list)
        own = actions[action] if action < len(actions) else []
        for probability, target, reward, _ in (
            [(1.0, state, 0.0, True)] if state in terminal else own
        ):
            merged[target].append((probability, reward))
        for target, parts in merged.items():
            total = sum(probability for probability, _ in parts)
            is_mixed = total > 0 and len({reward for _, reward in parts}) > 1
            targets.append(target % 2**32)
            weights.append(total)
            rewards.append(sum(p * r for p, r in parts) / total if is_mixed else parts[0][1])
        starts.append(len(targets))
    arrays = (
        np.array(starts, np.uint32),
        np.array(targets, np.uint32),
        np.array(weights, np.float64),
    )
    return Rows(str(action), *arrays), rewards


def from_gymnasium(
    env: Any,
    *,
    labels: Mapping[str, ArrayLike | set[int]] | None = None,
    initial: ArrayLike | set[int] | None = None,
    threads: int | None = None,
) -> Model:
    """Builds a model from a tabular environment, such as FrozenLake, Taxi or CliffWalking.

    States and actions keep their numbers, and the rewards are the environment's. A state in which
    an episode ends only loops, without reward, and has the label "terminal". Wrappers, such as a
    time limit, are not part of the model.

    Args:
        labels: For each name, a bool mask or a list of states.
        initial: A state, a list of states or a mask. By default, wherever an episode can start.
        threads: By default, all cores.
    """
    env = getattr(env, "unwrapped", env)
    steps = _steps(env)
    if initial is None:
        initial = np.flatnonzero(getattr(env, "initial_state_distrib", [1]))
    starts = members(initial, "`initial`", len(steps))
    terminal = _terminal_states(steps, starts.tolist())
    actions = [
        _action(steps, action, terminal) for action in range(max(map(len, steps), default=0))
    ]
    rewards = Rewards("reward", transitions=[np.array(own, np.float64) for _, own in actions])
    named = {"terminal": terminal, **(labels or {})}
    sets = [(name, members(own, f"the label `{name}`", len(steps))) for name, own in named.items()]
    native = _native.build(
        len(steps), [rows for rows, _ in actions], False, [rewards], sets, starts
    )
    return Model(native, Exploring(threads=threads))
