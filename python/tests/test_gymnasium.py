"""Gymnasium's tabular environments."""

import runpy
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import pytest

import rprism

EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples/frozen_lake.py"))


def newest(name: str) -> Any:
    return gymnasium.make(max(own for own in gymnasium.registry if own.startswith(f"{name}-v")))


def test_the_lakes_policy_succeeds_as_often_as_its_value_says() -> None:
    model = rprism.from_gymnasium(gymnasium.make("FrozenLake-v1"), labels={"goal": [15]})
    result = model.check('Pmax=? [F "goal"]')
    assert result.lower is not None and result.upper is not None
    assert result.lower <= 14 / 17 <= result.upper and result.value == pytest.approx(14 / 17)
    # Four standard deviations.
    assert EXAMPLE["success_rate"](result.policy, 2000) == pytest.approx(14 / 17, abs=0.035)


@pytest.mark.parametrize("name", ["Taxi", "CliffWalking", "CliffWalkingSlippery"])
def test_discounted_values_match_value_iteration(name: str) -> None:
    env = newest(name).unwrapped
    rows = [(s, a, *step) for s in env.P for a in env.P[s] for step in env.P[s][a]]
    state, action, probability, target, reward, ends = map(np.array, zip(*rows, strict=True))
    values = np.zeros(len(env.P))
    for _ in range(300):
        gains = np.zeros((len(env.P), len(env.P[0])))
        np.add.at(gains, (state, action), probability * (reward + 0.9 * ~ends * values[target]))
        values = gains.max(axis=1)
    found = rprism.from_gymnasium(env).check("Rmax=? [Cdiscount=0.9]").values
    starts = env.initial_state_distrib > 0
    assert found is not None and found[starts] == pytest.approx(values[starts], rel=1e-5)


def test_the_example_keeps_its_guarantee() -> None:
    guaranteed, rate = EXAMPLE["main"]()
    assert 0.5 < guaranteed <= rate


def test_an_environment_without_a_table_is_refused() -> None:
    with pytest.raises(rprism.Error, match="not tabular"):
        rprism.from_gymnasium(newest("CartPole"))
