"""Policies."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import warn
from ._options import FilePath
from ._states import State, States, integers

if TYPE_CHECKING:
    import pandas


class Policy(np.ndarray[tuple[int], np.dtype[Any]]):
    """A read-only array of the action to take in each state, which can also be called on a state.

    Actions are numbers for a model from arrays or an environment, and otherwise names. Where the
    policy has no rule, because nothing is left to win or lose, it takes the state's first action.

    A policy for an LTL formula or a step bound has memory. The array then has only its first
    step: call it on each state of a run in turn, and `reset` it before the next run.

    Attributes:
        choices: The position of its choice among those of each state, or -1 without a rule.
        has_memory: Whether its choice depends on the run so far.
        property: The property that it was made for, if that is known.
    """

    choices: NDArray[np.int64]
    has_memory: bool
    property: str | None
    _native: _native.Policy
    _states: States
    _memory: int | None

    def __call__(self, state: State) -> Any:
        """The action in a state, given by its number, or by a tuple or dict of its variables."""
        number, position = self._states.number(state), None
        if self._memory is not None:
            position, self._memory = self._native.step(number, self._memory)
        if not self.has_memory:
            self.reset()
        return self._states.choice_actions.item(
            self._states.first_choices[number] + (position or 0)
        )

    def reset(self) -> None:
        """Forgets the run so far."""
        self._memory = 0

    def save(self, path: FilePath) -> None:
        """Writes it as a table for `.csv`, as PRISM's action list for `.txt`, and else as JSON."""
        warn(self._native.save(path))

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each state that has a rule, with its variables and its action."""
        return self._states.table({"action": np.asarray(self)})[self.choices >= 0]

    # Whatever is computed from a policy is a plain array, since it has no rules behind it.

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def copy(self, order: Any = "C") -> Any:
        """A plain array of its actions, which can be changed."""
        return np.array(self, order=order)

    def __reduce__(self) -> Any:
        return np.asarray(self).__reduce__()


def policy_of(native: _native.Policy, states: States) -> Policy:
    facts, choices = json.loads(native.describe()), integers(native.choices())
    warn(facts["warnings"])
    policy = states.choice_actions[states.first_choices + np.maximum(choices, 0)].view(Policy)
    policy.flags.writeable = False
    policy.choices, policy.has_memory, policy.property = (
        choices,
        facts["has_memory"],
        facts["property"],
    )
    policy._native, policy._states, policy._memory = native, states, 0
    return policy
