"""Models from arrays and tables."""

import contextlib
import math
import warnings
from typing import Any

import numpy as np
import pandas
import pytest
import scipy.sparse
from numpy.typing import NDArray

import rprism

GOAL = 'Pmax=? [F "goal"]'


def gamble() -> NDArray[np.float64]:
    """In state 0, action 0 wins with 0.6 and action 1 with 0.7. State 1 wins, and 2 loses."""
    P = np.zeros((3, 2, 3))
    P[0] = [[0, 0.6, 0.4], [0, 0.7, 0.3]]
    P[1, :, 1] = P[2, :, 2] = 1
    return P


def sparse(P: NDArray[Any]) -> list[Any]:
    return [scipy.sparse.coo_array(P[:, action]) for action in range(P.shape[1])]


def robust_values(P: NDArray[Any], R: NDArray[Any], radii: NDArray[Any]) -> NDArray[Any]:
    """Discounted by 1/2, under L1 balls with fixed support."""
    values = np.zeros(len(P))
    for _ in range(60):
        gains = np.zeros(radii.shape)
        for state, action in np.ndindex(radii.shape):
            gain, weights = R[state, action] + values / 2, P[state, action].copy()
            worst, *others = sorted(np.flatnonzero(weights), key=lambda at: gain[at])
            budget = radii[state, action] / 2
            for target in reversed(others):
                moved = min(budget, weights[target])
                weights[[target, worst]] += -moved, moved
                budget -= moved
            gains[state, action] = weights @ gain
        values = gains.max(axis=1)
    return values


@pytest.mark.parametrize("seed", range(4))
def test_values_match_robust_value_iteration(seed: int) -> None:
    random = np.random.default_rng(seed)
    P = random.random((6, 3, 6)) * (random.random((6, 3, 6)) < 0.5) + np.eye(6)[:, None] / 10
    P /= P.sum(axis=2, keepdims=True)
    R, radii = random.random(P.shape) - 0.3, random.random((6, 3))
    form = sparse if seed % 2 else np.asarray
    model = rprism.from_arrays(form(P), rewards=form(R))
    result = model.check("Rmax=? [Cdiscount=0.5]", robust=("L1", radii))
    assert result.values == pytest.approx(robust_values(P, R, radii), rel=1e-5)


def test_one_model_under_many_balls() -> None:
    model = rprism.from_arrays(gamble(), labels={"goal": np.arange(3) == 1})
    balls: list[Any] = [None, "L1:0.2", ("Linf", 0.2), ("L1", [[0, 0.4], [0, 0], [0, 0]])]
    results = [model.check(GOAL, robust=ball) for ball in balls]
    assert [result.value for result in results] == pytest.approx([0.7, 0.6, 0.5, 0.6])
    assert [np.asarray(result.policy)[0] for result in results] == [1, 1, 1, 0]
    assert model.check(GOAL, robust="L1:0.2", support="free").value == pytest.approx(0.6)
    assert not model.check('P=1 [G "goal" | state=0]', robust="L1:0.2", support="free")


def test_the_environments_distributions() -> None:
    model = rprism.from_arrays(gamble(), labels={"goal": [1]})
    table = model.check(GOAL, robust="L1:0.2").worst_distributions().to_pandas()
    chosen = table.query("state == 0 and action == 1").sort_values("next")
    assert chosen.probability.tolist() == pytest.approx([0.6, 0.4])


def test_intervals_and_chains() -> None:
    P = gamble()
    lower, upper = np.where(P == 1, 1, P / 2), np.minimum(1, P * 1.25)
    for form in (np.asarray, sparse):
        model = rprism.from_arrays(lower=form(lower), upper=form(upper), labels={"goal": {1}})
        assert model.check('Pmaxmin=? [F "goal"]').value == pytest.approx(0.625)
    chain = rprism.from_arrays(P[:, 0], labels={"goal": 1}, rewards={"time": [2, 0, 0]})
    assert chain.is_dtmc and chain.check('R{"time"}=? [F state>0]').value == pytest.approx(2)
    assert chain.check('R=? [F "goal"]').value == math.inf


def test_counts_give_the_same_guarantee_from_arrays_and_from_a_table() -> None:
    counts = (gamble() * 1000).round()
    from_arrays = rprism.from_arrays(counts=counts, confidence=0.9).check("Pmax=? [F state=1]")
    rows = np.argwhere(counts)
    table = pandas.DataFrame(rows, columns=["state", "action", "next"]).assign(
        count=counts[*rows.T]
    )
    from_table = rprism.from_pandas(table, confidence=0.9).check("Pmax=? [F state=1]")
    assert from_arrays.value is not None and 0.65 < from_arrays.value < 0.7
    assert from_table.value == pytest.approx(from_arrays.value)
    assert from_table.guarantee and np.asarray(from_table.policy)[0] == 1


def test_a_successor_that_was_never_seen_still_counts() -> None:
    counts = gamble().round() * 50
    unseen = rprism.from_arrays(counts=counts, successors=gamble() > 0)
    assert rprism.from_arrays(counts=counts).check("P=1 [F state=1]")
    assert not unseen.check("P=1 [F state=1]")


def test_a_policy_is_an_array_and_a_function() -> None:
    model = rprism.from_arrays(gamble(), labels={"goal": [1]})
    policy = model.check(GOAL).policy
    assert isinstance(policy, np.ndarray) and (policy[0], policy(0)) == (1, 1)
    assert model.verify(policy, robust="L1:0.2").value == pytest.approx(0.6)
    changed = policy.copy()
    changed[0] = 0
    assert model.verify(changed, GOAL).value == pytest.approx(0.6)
    with pytest.raises(rprism.Error, match="state 0 has no choice with the action 5"):
        model.verify([5, 0, 0], GOAL)
    with pytest.raises(rprism.Error, match="no state 3"):
        policy(3)


def changed(value: float) -> NDArray[np.float64]:
    P = gamble()
    P[2, 1, 2] = value
    return P


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"P": changed(math.nan)}, r"(?s)state\W+2.*action\W+1|action\W+1.*state\W+2"),
        ({"P": changed(0.5)}, r"(?s)state\W+2.*action\W+1|action\W+1.*state\W+2"),
        ({"P": sparse(changed(-1))}, r"(?s)state\W+2.*action\W+1|action\W+1.*state\W+2"),
        ({"P": gamble(), "rewards": changed(math.inf)}, r"state\W+2"),
        ({"counts": changed(1.5) * (gamble() == 1)}, "state 2, action 1 has 1.5 as a count"),
        ({"P": gamble().swapaxes(0, 1)}, r"shape \(2, 3, 3\)"),
        ({"P": [[1], [0.5, 0.5]]}, "not an array of real numbers"),
        ({"P": gamble() + 0j}, "complex"),
        ({"P": []}, "shape"),
        ({"P": gamble(), "rewards": np.ones(2)}, r"`rewards` has the shape \(2,\)"),
        ({"P": gamble(), "labels": {"goal": [3]}}, "the label `goal` has the state 3"),
        ({"P": gamble(), "labels": {"goal": [0, 1, 0]}}, "looks like a mask"),
        ({"P": gamble(), "initial": -1}, "`initial` has the state -1"),
        ({"lower": gamble()}, "give `P`"),
        ({"P": gamble(), "threads": 0}, "`threads`"),
    ],
)
def test_bad_arrays_are_errors(arguments: dict[str, Any], message: str) -> None:
    with pytest.raises(rprism.Error, match=message):
        rprism.from_arrays(**arguments).check("true")


def test_bad_options_are_errors() -> None:
    model = rprism.from_arrays(gamble(), labels={"goal": [1]})
    calls: list[tuple[dict[str, Any], str]] = [
        ({"robust": ("L1", np.ones(2))}, "shape"),
        ({"robust": ("L1", [[0, math.nan], [0, 0], [0, 0]])}, "state 0, action 1"),
        ({"robust": 0.1}, "`robust` takes"),
        ({"robust": "L1:-1"}, "radius"),
        ({"support": "loose"}, "`support` takes"),
        ({"precision": -1}, "precision"),
        ({"timeout": math.nan}, "`timeout`"),
    ]
    for options, message in calls:
        with pytest.raises(rprism.Error, match=message):
            model.check(GOAL, **options)


def test_damaged_input_raises_nothing_but_errors() -> None:
    random = np.random.default_rng(1)
    odd = [math.nan, math.inf, -1, 0, 1e-320, 1e308, 2**64]
    for form in ["P", "counts", "upper", "rewards"] * 10:
        damaged = gamble()
        damaged.flat[random.integers(damaged.size)] = random.choice(np.array(odd, float))
        others: dict[str, Any] = {"upper": {"lower": gamble()}, "rewards": {"P": gamble()}}
        with contextlib.suppress(rprism.Error), warnings.catch_warnings(action="ignore"):
            model = rprism.from_arrays(**{form: damaged, **others.get(form, {})})
            result = model.check("Pmax=? [F state=1]", robust="L2:0.1")
            assert result.value is not None and 0 <= result.value <= 1
    matrix = scipy.sparse.csr_array(np.eye(2))
    matrix.indices[0] = 7
    with pytest.raises(rprism.Error, match="not a valid sparse matrix"):
        rprism.from_arrays(matrix)
