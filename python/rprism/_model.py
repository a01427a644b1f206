"""Models, and reading them."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._drawing import MOST_STATES, MOST_TRANSITIONS, draw
from ._errors import Error, warn
from ._options import Exploring, FilePath, Solving, Translating
from ._policy import Policy, policy_of
from ._results import Explanation, Radius, Result, Translation, Verification
from ._states import State, States, Transitions, integers

if TYPE_CHECKING:
    import pandas

Robust: TypeAlias = str | tuple[str, ArrayLike | Fraction] | None
Constants: TypeAlias = Mapping[str, bool | int | float | Fraction | str] | None
Initial: TypeAlias = int | str | Iterable[int | str] | None


class Model:
    """A robust MDP. It is explored once, when that is first needed, and then checked under any ball.

    It comes from `load`, `parse`, `from_arrays`, `from_pandas` or `from_gymnasium`.

    Each method's `robust` puts a ball around every choice that has no set of its own: "L1:0.1", or
    a norm and a radius, as in `("L1", 0.1)`. The radius may be an array, by state or by state and
    action. With `support="free"` a ball may add successors.

    Attributes:
        is_dtmc: Whether it is a Markov chain.
        variables: The names of its variables.
        labels: The names of its labels.
        rewards: The name of each reward structure, if it has one.
        properties: The name, or else the text, of each property in its files.
    """

    def __init__(self, native: _native.Model, exploring: Exploring) -> None:
        facts = json.loads(native.describe())
        warn(facts["warnings"])
        self._native, self._exploring = native, exploring
        self._variables: dict[str, bool] = dict(facts["variables"])
        self._explored: States | None = None
        self._last_ball: tuple[tuple[str | None, str], _native.Space] | None = None
        self.is_dtmc: bool = facts["is_dtmc"]
        self.variables = list(self._variables)
        self.labels: list[str] = facts["labels"]
        self.rewards: list[str | None] = facts["rewards"]
        self.properties: list[str] = facts["properties"]

    def check(
        self,
        property: str,
        *,
        robust: Robust = None,
        support: str = "fixed",
        precision: float = 1e-6,
        qualitative: bool = False,
        initial_only: bool = False,
        algorithm: str = "zielonka",
        timeout: float | None = None,
    ) -> Result:
        """Checks a property, given by its text or by its name in the files.

        Args:
            precision: How close, relative to a value, its bounds must come.
            qualitative: Stop `=?` at the class of the value.
            initial_only: Answer for the initial states alone, without `values` and `region`.
            algorithm: "zielonka", "quasi-polynomial" or "rppi".
            timeout: The seconds after which the property is left undecided.
        """
        solving = Solving(precision, qualitative, initial_only, algorithm, timeout)
        states = self._states(timeout)
        return Result(self._space(robust, support).check(property, solving), states)

    def explain(
        self, property: str, *, robust: Robust = None, support: str = "fixed"
    ) -> Explanation:
        """Says why a property is false, or where the uncertainty costs a value most."""
        return self.check(property, robust=robust, support=support).explain()

    def radius(
        self,
        property: str,
        *,
        norm: str = "L1",
        support: str = "fixed",
        precision: float = 1e-6,
        timeout: float | None = None,
    ) -> Radius:
        """Finds the radius at which a property breaks, or for `=?` the value over the radius."""
        space, solving = self._states(timeout).space, Solving(precision, timeout=timeout)
        return Radius(lambda curve: space.radius(property, norm, support, curve, solving))

    def verify(
        self,
        policy: Policy | ArrayLike | FilePath,
        property: str | None = None,
        *,
        robust: Robust = None,
        support: str = "fixed",
        precision: float = 1e-6,
        timeout: float | None = None,
    ) -> Verification:
        """Checks a property with the agent held to a policy.

        Args:
            policy: A `Policy`, an array with an action for each state, or a policy file.
            property: By default, the one that the policy was made for.
        """
        states, space = self._states(timeout), self._space(robust, support)
        if isinstance(policy, str | os.PathLike):
            native = space.load_policy(policy)
        elif not hasattr(policy, "_native") or not isinstance(policy, Policy):
            native = space.policy_from_choices(states.positions(np.asarray(policy)))
        elif policy._states is states and not policy.has_memory:
            native, property = (
                space.policy_from_choices(policy.choices),
                property or policy.property,
            )
        else:
            # A file names states by their variables, and holds the memory.
            with tempfile.TemporaryDirectory() as folder:
                policy.save(file := Path(folder, "policy.json"))
                native = space.load_policy(file)
        facts = json.loads(native.describe())
        warn(facts["warnings"])
        if not (property := property or facts["property"]):
            raise Error("there is no property to verify, and the policy names none")
        outcome, trap = native.verify(property, Solving(precision, timeout=timeout))
        return Verification(outcome, states, trap)

    def load_policy(self, path: FilePath) -> Policy:
        """Reads a policy: JSON, a table, or PRISM's action list."""
        return policy_of(self._states().space.load_policy(path), self._states())

    def translate(
        self,
        path: FilePath | None = None,
        *,
        to: str | None = None,
        robust: Robust = None,
        support: str = "fixed",
        nominal: bool = False,
        exact: bool = False,
        mark: str | None = None,
    ) -> Translation:
        """Writes the model in another format: to a file, or else into the result.

        Args:
            to: "prism", "jani", "drn", "tra", "umb", "pexp", "csv", "dot" or "game". By default the
                extension of `path` decides.
            nominal: Drop the uncertainty, so that any tool reads the result.
            exact: Write fractions in "tra" and "umb" too.
            mark: A property whose region and policy "dot" shows.
        """
        if not (to := to or Path(path or "").suffix[1:]):
            raise Error('name a format, as in `to="drn"`, or a file with its extension')
        how, ball = Translating(to, path, nominal, exact), _ball(robust)
        done = None
        if not isinstance(ball, tuple):
            done = self._native.translate_program(self._exploring, how, ball, support)
        content, files, warnings = done or self._space(robust, support).translate(how, mark)
        warn(warnings)
        return Translation(files, content)

    def state(self, state: State) -> int:
        """The number of the state with these values of the variables, as a tuple or a dict."""
        return self._states().number(state)

    def label(self, name: str) -> NDArray[np.bool_]:
        """For each state, whether it has the label."""
        return self._states().mask(self._states().space.labelled(name))

    def transitions(self) -> Transitions:
        """The nominal distribution of each choice."""
        return self._states().transitions(self._states().space.transitions())

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each state, with its variables and its labels."""
        return self._states().table({name: self.label(name) for name in self.labels})

    def to_svg(self) -> str:
        """A picture of a small model."""
        if not self._is_small():
            most = f"{MOST_STATES} states and {MOST_TRANSITIONS} transitions"
            raise Error(f'a picture holds {most}; `translate(to="dot")` has no limit', "limit")
        labels = {name: self.label(name) for name in self.labels}
        return draw(self._states(), self.transitions(), self.initial_states, labels)

    @property
    def state_count(self) -> int:
        """The number of states, exactly, at any size."""
        return self._states().count

    @property
    def choice_count(self) -> int:
        """The number of choices of all states."""
        return int(self._states().facts["choices"])

    @property
    def transition_count(self) -> int:
        """The number of successors of all choices."""
        return int(self._states().facts["transitions"])

    @property
    def initial_states(self) -> NDArray[np.int64]:
        """The numbers of the initial states."""
        return integers(self._states().space.initial_states())

    @property
    def actions(self) -> list[Any]:
        """Its actions, sorted. Named ones are in this order in an array of radii."""
        return self._states().actions

    @property
    def valuations(self) -> NDArray[np.int64]:
        """For each state, the value of each variable."""
        return self._states().valuations

    @property
    def guarantee(self) -> str | None:
        """What holds of the true system, if the sets were learned from data."""
        guarantee: str | None = self._states().facts["guarantee"]
        return guarantee

    def _states(self, timeout: float | None = None) -> States:
        if self._explored is None:
            self._explored = States(self._native.explore(self._exploring, timeout), self._variables)
            warn(self._explored.facts["warnings"])
        return self._explored

    def _space(self, robust: Robust, support: str) -> _native.Space:
        states, ball = self._states(), _ball(robust)
        if isinstance(ball, tuple):
            radii = states.by_choice(ball[1])
            for at in np.flatnonzero(~(np.isfinite(radii) & (radii >= 0)))[:1]:
                place = f"state {states.choice_states[at]}, action {states.choice_actions[at]}"
                raise Error(f"the radius of {place} is {radii[at]}")
            return states.space.with_radii(ball[0], radii, support)
        if (ball, support) == (None, "fixed"):
            return states.space
        last = self._last_ball
        if last is None or last[0] != (ball, support):
            last = self._last_ball = (ball, support), states.space.with_ball(ball, support)
        return last[1]

    def _is_small(self) -> bool:
        is_listed = not self._states().facts["is_symbolic"]
        return (
            is_listed
            and self.state_count <= MOST_STATES
            and self.transition_count <= MOST_TRANSITIONS
        )

    def _repr_svg_(self) -> str | None:
        if self._explored is None:
            # Showing a model must not start a long exploration.
            brief = replace(self._exploring, max_states=MOST_STATES, engine="explicit")
            try:
                self._native.explore(brief, 1.0)
            except Error:
                return None
        return self.to_svg() if self._is_small() else None

    def __repr__(self) -> str:
        size = ""
        if self._explored is not None:
            size = f" with {self.state_count:,} states and {self.choice_count:,} choices"
        names = {"variables": self.variables, "labels": self.labels, "properties": self.properties}
        lists = "".join(f"; {what} {', '.join(own)}" for what, own in names.items() if own)
        return f"<rprism.Model: {'dtmc' if self.is_dtmc else 'mdp'}{size}{lists}>"


def _literal(value: object) -> str:
    return str(value).lower() if isinstance(value, bool | np.bool_) else str(value)


def _ball(robust: Robust) -> str | tuple[str, NDArray[np.float64]] | None:
    """The text NORM:RADIUS, unless the radius is an array."""
    if robust is None or isinstance(robust, str):
        return robust
    if not isinstance(robust, tuple) or len(robust) != 2:
        raise Error(f'`robust` takes "L1:0.1" or ("L1", radius), but is given {robust!r}')
    norm, radius = robust
    return f"{norm}:{radius!s}" if np.isscalar(radius) else (norm, floats(radius, "the radius"))


def floats(array: Any, what: str) -> NDArray[np.float64]:
    try:
        if np.iscomplexobj(array):
            raise TypeError("it is complex")
        return np.asarray(array, np.float64)
    except (TypeError, ValueError, OverflowError) as cause:
        raise Error(f"{what} is not an array of real numbers: {cause}") from None


def _table_text(table: pandas.DataFrame) -> str:
    if not hasattr(table, "to_csv"):
        raise Error(f"a table is a pandas DataFrame, not a {type(table).__name__}")
    return str(table.to_csv(index=any(table.index.names)))


def _read(
    name: FilePath,
    text: str | None,
    properties: FilePath | None,
    constants: Constants,
    initial: Initial,
    data: FilePath | pandas.DataFrame | None,
    exploring: Exploring,
) -> Model:
    settings = [f"{key}={_literal(value)}" for key, value in (constants or {}).items()]
    is_one = isinstance(initial, str) or not isinstance(initial, Iterable)
    given: Any = [initial] if is_one else initial
    states = [str(state) for state in given if state is not None]
    if isinstance(data, str | os.PathLike):
        exploring = replace(exploring, data_file=data)
    elif data is not None:
        exploring = replace(exploring, data_text=_table_text(data))
    return Model(_native.load(name, text, properties, settings, states), exploring)


def load(
    path: FilePath,
    properties: FilePath | None = None,
    *,
    constants: Constants = None,
    initial: Initial = None,
    data: FilePath | pandas.DataFrame | None = None,
    confidence: float | None = None,
    bound: str | None = None,
    engine: str = "auto",
    max_states: int | None = None,
    threads: int | None = None,
) -> Model:
    """Reads a model: PRISM, JANI, DRN, UMB, `.tra` or a table. Its content tells which.

    Args:
        properties: A PRISM property file.
        constants: Values for the open constants.
        initial: The initial states of an explicit model: numbers, names or labels.
        data: Observed steps to learn the sets from, as a file or a table.
        confidence: The probability that all learned sets hold; by default 0.95.
        bound: The kind of the learned sets: "intervals", which is the default, or "L1".
        engine: "auto", "explicit" or "symbolic".
        max_states: Exploring raises an `Error` beyond this.
        threads: By default, all cores.
    """
    exploring = Exploring(None, None, confidence, bound, engine, max_states, threads)
    return _read(path, None, properties, constants, initial, data, exploring)


def parse(
    text: str,
    *,
    constants: Constants = None,
    initial: Initial = None,
    data: FilePath | pandas.DataFrame | None = None,
    confidence: float | None = None,
    bound: str | None = None,
    engine: str = "auto",
    max_states: int | None = None,
    threads: int | None = None,
) -> Model:
    """Reads a model from its text. The arguments are those of `load`."""
    exploring = Exploring(None, None, confidence, bound, engine, max_states, threads)
    return _read("model", text, None, constants, initial, data, exploring)


def from_pandas(
    table: pandas.DataFrame,
    *,
    initial: Initial = None,
    confidence: float | None = None,
    bound: str | None = None,
    threads: int | None = None,
) -> Model:
    """Reads a table with a row for each transition, or for each observed step.

    Its columns are `state`, `action` (not in a Markov chain) and `next`; then `probability`, or
    `lower` and `upper`, or `count`, or none of these for single observations; and perhaps `reward`.
    The other arguments are those of `load`.
    """
    exploring = Exploring(confidence=confidence, bound=bound, threads=threads)
    return _read("table", _table_text(table), None, None, initial, None, exploring)
