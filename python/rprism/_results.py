"""What the methods of a model return."""

from __future__ import annotations

import html
import json
import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import Error, warn
from ._policy import Policy, policy_of
from ._states import States, Transitions, data_frame

if TYPE_CHECKING:
    import pandas


def _pair(texts: list[str] | None) -> tuple[float, float] | None:
    return (float(texts[0]), float(texts[1])) if texts else None


def _number(value: float | str | None) -> float:
    """JSON has no infinity, so it is a text or missing."""
    return math.inf if value is None else float(value)


class _Answer:
    """What a check and a verification both say of the initial states."""

    def __init__(self, outcome: _native.Outcome, states: States) -> None:
        facts = json.loads(outcome.describe())
        warn(facts["warnings"])
        self._outcome, self._states = outcome, states
        self.property: str = facts["property"]
        self.question: str | None = facts["question"]
        self.holds: bool | None = facts["holds"]
        self.value_class: str | None = facts["class"]
        self.why_infinite: str | None = facts["why_infinite"]
        self.range = _pair(facts["range"])
        self.infinite: bool | None = facts["infinite"]
        is_infinite = self.infinite and self.range is None
        self.value = float(facts["value"]) if facts["value"] else math.inf if is_infinite else None
        bounds = _pair(facts["bounds"]) or (self.value, self.value)
        self.lower: float | None = bounds[0]
        self.upper: float | None = bounds[1]
        count = facts["satisfying_states"]
        self.satisfying_states = None if count is None else int(count)
        self.caveat: str | None = facts["caveat"]
        self.skipped: str | None = facts["skipped"]
        self.guarantee: str | None = states.facts["guarantee"]

    def __bool__(self) -> bool:
        if self.holds is None:
            reason = self.skipped or "it asks for a value"
            raise Error(f"`{self.property}` is neither true nor false: {reason}", "property")
        return self.holds

    def _rows(self) -> list[tuple[str, Any]]:
        count, is_open = self.satisfying_states, self.lower != self.upper
        rows = [
            ("question", self.question),
            ("holds", self.holds),
            ("holds in", None if count is None else f"{count:,} of {self._states.count:,} states"),
            ("value", self.value),
            ("range", self.range and "from {} to {}".format(*self.range)),
            ("class", self.value_class if self.lower is None else None),
            ("proven within", f"[{self.lower}, {self.upper}]" if is_open else None),
            ("infinite", self.why_infinite or (self.infinite if self.lower is None else None)),
            ("guarantee", self.guarantee and " ".join(self.guarantee.split())),
            ("caution", self.caveat),
            ("skipped", self.skipped),
        ]
        return [(name, value) for name, value in rows if value is not None]

    def __repr__(self) -> str:
        return "\n".join([self.property, *(f"  {name}: {value}" for name, value in self._rows())])

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {cell}>{name}</th><td {cell}>{html.escape(str(value))}</td></tr>"
            for name, value in self._rows()
        )
        return f"<p><code>{html.escape(self.property)}</code></p><table>{rows}</table>"


class Result(_Answer):
    """The answer to one property. What does not apply to it, or was not found, is None.

    Attributes:
        property: Its text.
        question: What it asks, in words.
        holds: Whether it holds in every initial state. `bool(result)` is the same.
        value: Its value in the initial state, which may be `math.inf`.
        range: The least and the greatest value, in place of `value` for several initial states.
        lower: A proven lower bound on the value, or on all of the range.
        upper: A proven upper bound.
        value_class: Of a probability, exactly: "zero", "between" or "one".
        infinite: Whether an expected reward is infinite, exactly.
        why_infinite: Who makes it infinite, and how.
        satisfying_states: In how many states it holds.
        guarantee: What holds of the true system, if the sets were learned from data.
        caveat: Why the answer is not proven, if it is not.
        skipped: Why the property is undecided, if it is.
    """

    @cached_property
    def region(self) -> NDArray[np.bool_] | None:
        """For each state, whether the property holds there."""
        members = self._outcome.region()
        return None if members is None else self._states.mask(members)

    @cached_property
    def bounds(self) -> NDArray[np.float64] | None:
        """For each state, the proven lower and upper bound on its value."""
        bounds = self._outcome.bounds()
        return None if bounds is None else np.frombuffer(bounds, np.float64).reshape(-1, 2)

    @cached_property
    def values(self) -> NDArray[np.float64] | None:
        """The value of each state."""
        return None if self.bounds is None else (self.bounds / 2).sum(axis=1)

    @cached_property
    def _policy(self) -> tuple[_native.Policy | None, str | None]:
        return self._outcome.policy()

    @cached_property
    def policy(self) -> Policy | None:
        """A policy that wins, attains the value, or refutes a property about every policy."""
        native = self._policy[0]
        return None if native is None else policy_of(native, self._states)

    @cached_property
    def why_no_policy(self) -> str | None:
        """The reason, if `policy` is None."""
        return self._policy[1]

    def worst_distributions(self) -> Transitions:
        """The distribution that the environment picks for each choice, to attain a value."""
        return self._states.transitions(self._outcome.worst_distributions())

    def explain(self) -> Explanation:
        """Why the property is false, or where the uncertainty costs a value most."""
        text, members = self._outcome.explain() or ("There is nothing to explain.", "{}")
        return Explanation(textwrap.dedent(text).strip(), json.loads(members))

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each state: its variables, its verdict or value, and the policy's action."""
        columns: dict[str, Any] = {}
        if self.region is not None:
            columns["holds"] = self.region
        if self.bounds is not None:
            columns |= {
                "value": self.values,
                "lower": self.bounds[:, 0],
                "upper": self.bounds[:, 1],
            }
        if self.policy is not None:
            columns["action"] = np.asarray(self.policy)
        return self._states.table(columns)


class Verification(_Answer):
    """The answer to a property under a given policy, with the attributes of a `Result`.

    Attributes:
        trap: If the policy is refuted, the states in which a run can stay for ever.
    """

    def __init__(self, outcome: _native.Outcome, states: States, trap: list[int] | None) -> None:
        super().__init__(outcome, states)
        self.trap = None if trap is None else np.array(trap, np.int64)


@dataclass(frozen=True, repr=False)
class Explanation:
    """Why a property is false, or where the uncertainty costs a value most."""

    text: str
    """What `rprism check --explain` prints."""
    details: dict[str, Any]
    """The members that `--json` gives."""

    @property
    def nominal_value(self) -> float | None:
        """The value without any uncertainty."""
        nominal = self.details.get("nominal")
        return None if nominal is None else _number(nominal.get("value"))

    @property
    def losses(self) -> list[dict[str, Any]]:
        """The commands whose uncertainty costs most, or the choices of an explicit model."""
        return list(self.details.get("losses") or self.details.get("choice_losses", []))

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.text)}</pre>"


class Radius:
    """The radius at which a property breaks. In a notebook it draws its curve.

    Attributes:
        radius: The property holds for every smaller one. It is `math.inf` if none breaks the
            property, and None for `=?` and if it is undecided.
        exact: The radius as a fraction or a root, such as "2/5", if it is known exactly.
        lower: A proven lower bound on the radius.
        upper: A proven upper bound.
        attained: Whether the property fails at the radius itself.
        commands: The commands that give way there.
        skipped: Why it is undecided, if it is.
    """

    def __init__(self, search: Callable[[bool], tuple[str, str | None]]) -> None:
        self._search = search
        self._found = search(False)
        facts = json.loads(self._found[0])
        self.skipped: str | None = facts["skipped"]
        is_unbreakable = "radius" in facts and facts["radius"] is None and not self.skipped
        self.radius: float | None = math.inf if is_unbreakable else facts.get("radius")
        self.exact: str | None = facts.get("exact")
        self.lower: float | None = facts.get("lower", self.radius)
        self.upper: float | None = facts.get("upper", self.radius)
        self.attained: bool | None = facts.get("attained")
        self.commands: list[dict[str, Any]] = facts.get("commands", [])
        self._text = textwrap.dedent(facts["text"]).strip() or f"skipped: {self.skipped}"

    @cached_property
    def _with_curve(self) -> tuple[str, str | None]:
        return self._found if self._found[1] else self._search(True)

    @cached_property
    def curve(self) -> dict[str, NDArray[Any]]:
        """At a row of radii, the bounds on the value, or the number of states that win."""
        points = json.loads(self._with_curve[0]).get("curve", [])
        names = dict.fromkeys(name for point in points for name in point)
        return {name: np.array([_curve_entry(point, name) for point in points]) for name in names}

    def to_pandas(self) -> pandas.DataFrame:
        """The curve, as a table."""
        return data_frame(self.curve)

    def to_svg(self) -> str | None:
        """The curve, as a picture. None if the property has none."""
        return self._with_curve[1]

    def _repr_svg_(self) -> str | None:
        return self.to_svg()

    def __repr__(self) -> str:
        return self._text


def _curve_entry(point: dict[str, Any], name: str) -> Any:
    """A flag that is false is left out."""
    is_value = name in ("value", "lower", "upper")
    return _number(point.get(name)) if is_value else point.get(name, False)


@dataclass(frozen=True)
class Translation:
    """A model in another format."""

    files: list[Path]
    """The files that were written."""
    content: bytes = field(repr=False)
    """The translation, unless it went to a file."""

    @property
    def text(self) -> str:
        """The content, as text."""
        return self.content.decode()
