"""The states and choices of an explored model, as arrays."""

from __future__ import annotations

import json
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import Error

if TYPE_CHECKING:
    import pandas

State: TypeAlias = int | np.integer[Any] | Sequence[int] | Mapping[str, int]


def integers(content: bytes) -> NDArray[np.int64]:
    return np.frombuffer(content, np.int64)


def data_frame(columns: Mapping[str, Any]) -> pandas.DataFrame:
    import pandas

    return pandas.DataFrame(columns)


@dataclass(frozen=True, eq=False)
class Transitions:
    """One distribution for each choice, as arrays with an entry for each transition."""

    state: NDArray[np.int64]
    action: NDArray[Any]
    """Numbers for a model from arrays, and otherwise names."""
    choice: NDArray[np.int64]
    """The position of the choice among those of its state."""
    next: NDArray[np.int64]
    probability: NDArray[np.float64]

    def to_pandas(self) -> pandas.DataFrame:
        """The same columns, as a table."""
        return data_frame(vars(self))


class States:
    """What all balls over one model share. Each array is fetched when it is first used."""

    def __init__(self, space: _native.Space, variables: Mapping[str, bool]) -> None:
        self.space = space
        self.variables = variables
        self.facts: dict[str, Any] = json.loads(space.describe())
        self.count = int(self.facts["states"])

    def mask(self, members: bytes) -> NDArray[np.bool_]:
        mask = np.zeros(self.count, np.bool_)
        mask[integers(members)] = True
        return mask

    @cached_property
    def valuations(self) -> NDArray[np.int64]:
        return integers(self.space.valuations()).reshape(self.count, len(self.variables))

    @cached_property
    def _numbers(self) -> dict[tuple[int, ...], int]:
        return {tuple(values): state for state, values in enumerate(self.valuations.tolist())}

    def number(self, state: State) -> int:
        """The number of a state that is given by its number, or by the values of its variables."""
        if isinstance(state, Mapping):
            found = self._numbers.get(tuple(state.get(name, -(2**64)) for name in self.variables))
        elif isinstance(state, int) or np.ndim(state) == 0:
            found = operator.index(state)  # type: ignore[arg-type]
        else:
            found = self._numbers.get(tuple(np.asarray(state).tolist()))
        if found is None or not 0 <= found < self.count:
            raise Error(f"the model has no state {state!r}")
        return found

    def describe(self, state: int) -> str:
        values = zip(self.variables.items(), self.valuations[state].tolist(), strict=True)
        return ", ".join(
            f"{name}={str(bool(value)).lower() if is_bool else value}"
            for (name, is_bool), value in values
        )

    def table(self, columns: Mapping[str, Any]) -> pandas.DataFrame:
        """A row for each state, with its variables and then `columns`."""
        table = {
            name: self.valuations[:, at].astype(np.bool_ if is_bool else np.int64)
            for at, (name, is_bool) in enumerate(self.variables.items())
        }
        for name, column in columns.items():
            while name in table:
                name += "_"
            table[name] = column
        return data_frame(table)

    @cached_property
    def _choices(self) -> tuple[NDArray[np.int64], NDArray[Any]]:
        content, names = self.space.choices()
        states, positions = integers(content).reshape(-1, 2).T
        named = [name for name in names if name]
        if named and all(name.isdecimal() and name == str(int(name[:18])) for name in named):
            return states, np.array([int(name or -1) for name in names])[positions]
        return states, np.array(names, object)[positions]

    @property
    def choice_states(self) -> NDArray[np.int64]:
        return self._choices[0]

    @property
    def choice_actions(self) -> NDArray[Any]:
        """Numbers if all actions are, with -1 for a choice without one, and otherwise names."""
        return self._choices[1]

    @cached_property
    def first_choices(self) -> NDArray[np.intp]:
        return np.searchsorted(self.choice_states, np.arange(self.count))

    @cached_property
    def actions(self) -> list[Any]:
        return sorted(set(self.choice_actions.tolist()) - {-1})

    def transitions(self, content: bytes) -> Transitions:
        rows = np.frombuffer(content, [("choice", "i8"), ("next", "i8"), ("probability", "f8")])
        choices = rows["choice"]
        states = self.choice_states[choices]
        positions = choices - self.first_choices[states]
        actions = self.choice_actions[choices]
        return Transitions(states, actions, positions, rows["next"], rows["probability"])

    def by_choice(self, radii: NDArray[np.float64]) -> NDArray[np.float64]:
        """From a radius for each state, or for each state and action, to one for each choice."""
        if radii.shape == (self.count,):
            return radii[self.choice_states]
        if self.choice_actions.dtype == object:
            columns = np.searchsorted(np.array(self.actions, object), self.choice_actions)
        else:
            columns = np.maximum(self.choice_actions, 0)
        width = int(columns.max()) + 1
        is_numbered = self.choice_actions.dtype != object
        fits = radii.ndim == 2 and radii.shape[0] == self.count
        # Arrays may have a last action that no state offers.
        if not (fits and (radii.shape[1] >= width if is_numbered else radii.shape[1] == width)):
            wanted = f"({self.count},) or ({self.count}, {width})"
            raise Error(f"the radii have the shape {radii.shape}, but need {wanted}")
        return radii[self.choice_states, columns]

    def positions(self, actions: NDArray[Any]) -> NDArray[np.int64]:
        """The position of each state's choice with the given action. A deadlock takes any."""
        if actions.shape != (self.count,):
            wanted = f"one action for each of {self.count} states"
            raise Error(f"the policy has the shape {actions.shape}, but needs {wanted}", "policy")
        matches = np.flatnonzero(self.choice_actions == actions[self.choice_states])
        states = self.choice_states[matches]
        found = np.bincount(states, minlength=self.count)
        offered = np.bincount(self.choice_states)
        first = self.choice_actions[self.first_choices].astype(object)
        is_deadlock = (offered == 1) & ((first == -1) | (first == ""))
        for state in np.flatnonzero((found != 1) & ~is_deadlock)[:1]:
            count = "several choices" if found[state] else "no choice"
            raise Error(f"state {state} has {count} with the action {actions[state]}", "policy")
        positions = np.zeros(self.count, np.int64)
        positions[states] = matches - self.first_choices[states]
        return positions
