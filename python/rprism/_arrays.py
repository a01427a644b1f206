"""Models from NumPy arrays and SciPy's sparse matrices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import Error
from ._model import Model, floats
from ._options import Exploring

LARGEST_INDEX = 2**32 - 1
LARGEST_COUNT = 2**53


@dataclass
class Rows:
    """The transitions of one action, in compressed rows."""

    action: str | None
    starts: NDArray[np.uint32]
    targets: NDArray[np.uint32]
    weights: NDArray[np.float64]
    upper: NDArray[np.float64] | None = None

    def sources(self) -> NDArray[np.intp]:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def gather(self, matrix: Any) -> NDArray[np.float64]:
        """The entries of another matrix at these transitions."""
        if not len(self.targets):
            return np.empty(0)
        return floats(matrix[self.sources(), self.targets], "a matrix").ravel()


@dataclass
class Rewards:
    """One reward structure. Each list has an array for each action, or is empty."""

    name: str | None
    states: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    choices: list[NDArray[np.float64]] = field(default_factory=list)
    transitions: list[NDArray[np.float64]] = field(default_factory=list)


def _is_sparse(matrix: object) -> bool:
    return hasattr(matrix, "tocsr")


def _has_sparse(given: Any) -> bool:
    is_list = isinstance(given, Sequence) or getattr(given, "dtype", None) == np.dtype(object)
    return _is_sparse(given) or (is_list and any(map(_is_sparse, given)))


def _compressed(matrix: Any, what: str) -> Any:
    if not _is_sparse(matrix):
        return floats(matrix, what)
    try:
        matrix = matrix.tocsr()
        # SciPy trusts its indices, and crashes on wrong ones.
        matrix.check_format()
    except ValueError as cause:
        raise Error(f"{what} is not a valid sparse matrix: {cause}") from None
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def _matrices(given: Any, what: str) -> tuple[list[Any], bool]:
    """A square matrix for each action, and whether they are one that has no action."""
    if _has_sparse(given):
        is_chain = _is_sparse(given)
        matrices = [_compressed(one, what) for one in ([given] if is_chain else given)]
        shape = " and ".join(sorted({str(matrix.shape) for matrix in matrices}))
    else:
        array = floats(given, what)
        is_chain, shape = array.ndim == 2, str(array.shape)
        matrices = list(array.swapaxes(0, 1)) if array.ndim == 3 else [array] if is_chain else []
    states = matrices[0].shape[0] if matrices and matrices[0].ndim else 0
    if not states or any(matrix.shape != (states, states) for matrix in matrices):
        wanted = "(states, actions, states), or (states, states) for each action"
        raise Error(f"{what} has the shape {shape}, but needs {wanted}")
    return matrices, is_chain


def _alike(given: Any, what: str, matrices: list[Any]) -> list[Any]:
    own = _matrices(given, what)[0]
    sizes = [f"{one[0].shape[0]} states and {len(one)} actions" for one in (own, matrices)]
    if sizes[0] != sizes[1]:
        raise Error(f"{what} has {sizes[0]}, but the model has {sizes[1]}")
    return own


def _indices(indices: NDArray[Any]) -> NDArray[np.uint32]:
    """SciPy's usual indices need no copy, since none is negative."""
    return indices.view(np.uint32) if indices.dtype == np.int32 else indices.astype(np.uint32)


def _rows(action: str | None, matrix: Any, keeps_zeros: bool = False) -> Rows:
    if not _is_sparse(matrix):
        sources, targets = np.nonzero(matrix)
        starts = np.searchsorted(sources, np.arange(len(matrix) + 1))
        weights = matrix[sources, targets]
    else:
        if not keeps_zeros and not matrix.data.all():
            matrix = matrix.copy()
            matrix.eliminate_zeros()
        starts, targets, weights = matrix.indptr, matrix.indices, matrix.data
    if max(len(starts), len(targets)) > LARGEST_INDEX:
        raise Error(f"the model passes the limit of {LARGEST_INDEX:,} transitions", "limit")
    return Rows(action, _indices(starts), _indices(targets), floats(weights, "a matrix"))


def _joint_rows(action: str | None, first: Any, second: Any) -> Rows:
    """The entries of `first`, wherever either matrix has one."""
    both = abs(first) + abs(second)
    rows = _rows(action, _compressed(both, "a matrix"))
    rows.weights = rows.gather(first)
    return rows


def _check_counts(rows: Rows) -> None:
    counts = rows.weights
    is_count = (counts >= 0) & (counts <= LARGEST_COUNT) & (counts == np.floor(counts))
    for at in np.flatnonzero(~is_count)[:1]:
        action = "" if rows.action is None else f", action {rows.action}"
        raise Error(f"state {rows.sources()[at]}{action} has {counts[at]} as a count", "model")


def _rewards(name: str | None, given: Any, matrices: list[Any], actions: list[Rows]) -> Rewards:
    what = "`rewards`" if name is None else f"the reward `{name}`"
    states, is_chain = matrices[0].shape[0], actions[0].action is None
    if not _has_sparse(given):
        given = floats(given, what)
        shapes = [(states,), (states, len(actions)), (states, len(actions), states)]
        if given.shape == shapes[0]:
            return Rewards(name, states=given)
        if given.shape == shapes[1]:
            return Rewards(name, choices=list(given.T))
        if given.shape != shapes[2] and not (is_chain and given.shape == (states, states)):
            wanted = " or ".join(map(str, [(states,), (states, states)] if is_chain else shapes))
            raise Error(f"{what} has the shape {given.shape}, but needs {wanted}")
    pairs = zip(actions, _alike(given, what, matrices), strict=True)
    return Rewards(name, transitions=[rows.gather(matrix) for rows, matrix in pairs])


def members(given: Any, what: str, states: int) -> NDArray[np.uint32]:
    """The states of a mask, or of one number or several."""
    is_set = isinstance(given, set | frozenset)
    numbers = floats(sorted(given) if is_set else given, what)
    if not is_set and np.asarray(given).dtype == np.bool_:
        if numbers.shape != (states,):
            raise Error(f"{what} is a mask of shape {numbers.shape}, but needs ({states},)")
        return np.flatnonzero(numbers).astype(np.uint32)
    if numbers.ndim > 1:
        raise Error(f"{what} has the shape {numbers.shape}, but needs a mask or a list of states")
    numbers = numbers.ravel()
    for wrong in numbers[~((numbers >= 0) & (numbers < states) & (numbers == np.floor(numbers)))][
        :1
    ]:
        raise Error(f"{what} has the state {wrong:g}, but the states are 0 to {states - 1}")
    if states > 2 and len(numbers) == states and numbers.max() <= 1:
        raise Error(f"{what} looks like a mask, but is not of type bool: use `.astype(bool)`")
    return np.unique(numbers).astype(np.uint32)


def from_arrays(
    P: Any = None,
    *,
    lower: Any = None,
    upper: Any = None,
    counts: Any = None,
    successors: Any = None,
    rewards: Any = None,
    labels: Mapping[str, ArrayLike | set[int]] | None = None,
    initial: ArrayLike | set[int] = 0,
    actions: Sequence[str] | None = None,
    confidence: float | None = None,
    bound: str | None = None,
    threads: int | None = None,
) -> Model:
    """Builds a model from probabilities, from lower and upper bounds, or from counts.

    Each is an array `P[s, a, t]`, or a list with one SciPy matrix `P[a][s, t]` for each action. A
    single matrix `P[s, t]` is a Markov chain. A state does not offer an action whose row is empty.

    Args:
        P: The probabilities.
        lower: With `upper`, an interval for each probability.
        counts: How often each step was observed. The sets are learned from them.
        successors: With `counts`, true for the steps that are possible although never observed.
        rewards: By state `R[s]`, by choice `R[s, a]` or by transition, in the form of `P`; or a
            dict of such, by name.
        labels: For each name, a bool mask or a list of states.
        initial: A state, a list of states or a mask.
        actions: Names for the actions, in place of their numbers.
        confidence: The probability that all learned sets hold; by default 0.95.
        bound: The kind of the learned sets: "intervals", which is the default, or "L1".
        threads: By default, all cores.
    """
    forms = {"P": P, "lower": lower, "upper": upper, "counts": counts, "successors": successors}
    given = [name for name, form in forms.items() if form is not None]
    if given not in (["P"], ["lower", "upper"], ["counts"], ["counts", "successors"]):
        raise Error("give `P`, or `lower` and `upper`, or `counts` and perhaps `successors`")
    matrices, is_chain = _matrices(forms[given[0]], f"`{given[0]}`")
    names: list[str | None] = [
        str(name) for name in (range(len(matrices)) if actions is None else actions)
    ]
    if len(set(names)) != len(names) or len(names) != len(matrices):
        raise Error(f"`actions` needs {len(matrices)} different names")
    if is_chain and actions is None:
        names = [None]

    if len(given) == 1:
        rows = [_rows(*pair, counts is not None) for pair in zip(names, matrices, strict=True)]
    else:
        others = _alike(forms[given[1]], f"`{given[1]}`", matrices)
        rows = [_joint_rows(*triple) for triple in zip(names, matrices, others, strict=True)]
        for own, other in zip(rows, others, strict=True):
            own.upper = None if upper is None else own.gather(other)
    for own in rows if counts is not None else ():
        _check_counts(own)

    states = matrices[0].shape[0]
    named = rewards if isinstance(rewards, Mapping) and not _is_sparse(rewards) else {None: rewards}
    structures = [
        _rewards(name, own, matrices, rows) for name, own in named.items() if own is not None
    ]
    sets = [
        (name, members(own, f"the label `{name}`", states)) for name, own in (labels or {}).items()
    ]
    starts = members(initial, "`initial`", states)
    if not len(starts):
        raise Error("`initial` has no state")
    native = _native.build(states, rows, counts is not None, structures, sets, starts)
    return Model(native, Exploring(confidence=confidence, bound=bound, threads=threads))
