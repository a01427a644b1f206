"""The Rust library, on plain data.

An array comes back as `bytes`, of 64-bit numbers in rows. `describe` gives a JSON object.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from ._arrays import Rewards, Rows
from ._options import Exploring, FilePath, Solving, Translating

__all__ = ["VERSION", "Model", "Outcome", "Policy", "Space", "build", "load", "run_command"]

VERSION: str
_Translated: TypeAlias = tuple[bytes, list[Path], list[str]]

def run_command(program: Sequence[str], arguments: Sequence[str]) -> int:
    """Runs the command line. A batch starts its jobs with `program`."""

def load(
    name: FilePath,
    text: str | None,
    properties: FilePath | None,
    constants: Sequence[str],
    initial: Sequence[str],
) -> Model:
    """Reads the file `name`, or else `text`."""

def build(
    states: int,
    actions: Sequence[Rows],
    has_counts: bool,
    rewards: Sequence[Rewards],
    labels: Sequence[tuple[str, NDArray[np.uint32]]],
    initial: NDArray[np.uint32],
) -> Model:
    """Builds and validates a model from a sparse matrix for each action."""

@final
class Model:
    """A model that is not explored yet."""

    def describe(self) -> str:
        """Its type, its names and its warnings."""
    def explore(self, exploring: Exploring, timeout: float | None) -> Space:
        """Its reachable states, with the sets that it has itself or learns from data."""
    def translate_program(
        self, exploring: Exploring, how: Translating, ball: str | None, support: str
    ) -> _Translated | None:
        """The content, the files and the warnings. None if the translation needs the states."""

@final
class Space:
    """The states of a model, with a set for each choice."""

    def describe(self) -> str:
        """Its size, its guarantee and its warnings."""
    def with_ball(self, ball: str | None, support: str) -> Space:
        """The same states under another ball."""
    def with_radii(self, norm: str, radii: NDArray[np.float64], support: str) -> Space:
        """The same states, with a radius for each choice."""
    def initial_states(self) -> bytes:
        """Their numbers."""
    def valuations(self) -> bytes:
        """For each state, the value of each variable."""
    def labelled(self, name: str) -> bytes:
        """The numbers of the states that have the label."""
    def choices(self) -> tuple[bytes, list[str]]:
        """For each choice, its state and the position of its action in the list."""
    def transitions(self) -> bytes:
        """For each transition, its choice, its target and its nominal probability."""
    def check(self, property: str, solving: Solving) -> Outcome:
        """Checks a property, given by its name or its text."""
    def radius(
        self, property: str, norm: str, support: str, curve: bool, solving: Solving
    ) -> tuple[str, str | None]:
        """The result in JSON, and its plot in SVG if it has a curve."""
    def load_policy(self, path: FilePath) -> Policy:
        """Reads a policy file."""
    def policy_from_choices(self, positions: NDArray[np.int64]) -> Policy:
        """The policy with this choice in each state, and no rule where it is negative."""
    def translate(self, how: Translating, marked: str | None) -> _Translated:
        """The content, the files and the warnings."""

@final
class Outcome:
    """The answer to one property."""

    def describe(self) -> str:
        """What it says of the initial states."""
    def region(self) -> bytes | None:
        """The numbers of the states in which the property holds."""
    def bounds(self) -> bytes | None:
        """For each state, the lower and the upper bound on its value."""
    def policy(self) -> tuple[Policy | None, str | None]:
        """The policy behind it, or else why there is none."""
    def worst_distributions(self) -> bytes:
        """As `Space.transitions`, with the probabilities that the environment picks."""
    def explain(self) -> tuple[str, str] | None:
        """The explanation as text and in JSON."""

@final
class Policy:
    """A policy for one state space."""

    def describe(self) -> str:
        """Its property, whether it has memory, and its warnings."""
    def choices(self) -> bytes:
        """For each state, the position of its choice with memory 0, or -1."""
    def step(self, state: int, memory: int) -> tuple[int | None, int | None]:
        """The position of its choice, and the next memory."""
    def save(self, path: FilePath) -> list[str]:
        """Writes it, and returns the warnings."""
    def verify(self, property: str, solving: Solving) -> tuple[Outcome, list[int] | None]:
        """The outcome under this policy, and the states of a trap if it is refuted."""
