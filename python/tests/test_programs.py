"""Models from files and text, the command, and the manual."""

import doctest
import json
import math
import pickle
import signal
import subprocess
import sys
import threading
import time
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas
import pytest

import rprism

ROOT = Path(__file__).parents[2]
COIN = """mdp
const double p;
module coin
  s : [0..2];
  tired : bool;
  [toss] s=0 -> p:(s'=1) + 1-p:(tired'=true);
  [bet]  s=0 -> 0.5:(s'=1) + 0.5:(s'=2);
  []     s>0 -> true;
endmodule
label "goal" = s=1;
rewards "steps" true : 1; endrewards
"""
COUNTER = "mdp module m n : int; [] true -> (n'=n+1); endmodule"


@pytest.fixture
def coin() -> rprism.Model:
    return rprism.parse(COIN, constants={"p": Fraction(1, 4)})


def test_results_by_variable_and_action_name(coin: rprism.Model) -> None:
    result = coin.check("P=1 [F goal]", robust="L1:0.4")
    assert result and result.region is not None and result.policy is not None
    assert result.region.sum() == result.satisfying_states == 4
    assert result.policy({"s": 0, "tired": True}) == result.policy((0, 0)) == "toss"
    table = result.to_pandas()
    assert list(table.columns) == ["s", "tired", "holds", "action"] and table.tired.dtype == bool
    assert (coin.label("goal") == (table.s == 1)).all()


def test_rewards_can_be_infinite(coin: rprism.Model) -> None:
    assert coin.check("Rmin=? [F goal]").value == pytest.approx(4)
    result = coin.check("Rmin=? [F goal]", robust="L1:0.5")
    assert result.value == math.inf and result.why_infinite
    assert result.values is not None and set(result.values) == {0, math.inf}


def test_radius(coin: rprism.Model) -> None:
    exact = coin.radius("P=1 [F goal]")
    assert (exact.radius, exact.exact, exact.commands[0]["name"]) == (0.5, "1/2", "coin.1")
    assert coin.radius("P=1 [F true]").radius == math.inf
    assert coin.radius("Rmin<=5 [F goal]").radius == pytest.approx(0.1, rel=1e-5)
    curve = coin.radius("Pmax=? [F goal]", norm="Linf")
    assert curve.radius is None and curve.to_pandas().lower.iloc[0] == 1
    assert ElementTree.fromstring(curve.to_svg() or "").tag.endswith("svg")


def test_explain(coin: rprism.Model) -> None:
    assert "toss" in coin.explain("P=1 [F goal]", robust="L1:0.5").text
    explanation = coin.explain("Rmin=? [F goal]", robust="L1:0.1")
    assert explanation.nominal_value == pytest.approx(4) and explanation.losses


def test_a_policy_is_saved_and_verified_under_another_ball(
    coin: rprism.Model, tmp_path: Path
) -> None:
    policy = coin.check("P=1 [F goal]").policy
    assert policy is not None
    policy.save(file := tmp_path / "policy.json")
    assert (coin.load_policy(file) == policy).all() and coin.verify(file, robust="L1:0.4")
    refuted = coin.verify(policy, robust="L1:0.5")
    assert refuted.holds is False and refuted.trap is not None
    assert coin.state((0, 1)) in refuted.trap


def test_a_policy_with_memory_follows_the_run(coin: rprism.Model) -> None:
    result = coin.check("Pmax=? [F<=2 goal]")
    assert result.policy is not None and result.policy.has_memory
    for _ in range(2):
        assert [result.policy((0, 0)), result.policy((0, 1))] == ["toss", "bet"]
        result.policy.reset()
    assert coin.verify(result.policy).value == pytest.approx(0.625)


@pytest.mark.parametrize("extension", ["jani", "drn", "tra", "umb"])
def test_translations_load_again(coin: rprism.Model, tmp_path: Path, extension: str) -> None:
    files = coin.translate(tmp_path / f"coin.{extension}", robust="Linf:0.1", exact=True).files
    again = rprism.load(files[0])
    assert again.check('Pmaxmin=? [F<=1 "goal"]').value == pytest.approx(0.4)
    assert coin.translate(to="dot", mark="P=1 [F goal]").text.startswith("digraph")


def test_data_replace_the_probabilities() -> None:
    columns = ["s", "tired", "action", "s'", "tired'", "count"]
    steps = [(0, False, "bet", 1, False, 900), (0, False, "bet", 2, False, 100)]
    model = rprism.parse(COIN, constants={"p": 0.25}, data=pandas.DataFrame(steps, columns=columns))
    value = model.check("Pmaxmin=? [X goal]").value
    assert value is not None and 0.85 < value < 0.9 and model.guarantee


def test_the_symbolic_engine_counts_exactly() -> None:
    modules = (f"module m{i} x{i} : bool; [] true -> (x{i}'=true); endmodule" for i in range(70))
    model = rprism.parse("mdp " + " ".join(modules), engine="symbolic")
    result = model.check("P=1 [F x0]", robust="L1:0.1")
    assert model.state_count == result.satisfying_states == 2**70 and result.region is None
    with pytest.raises(rprism.Error, match="symbolic"):
        model.to_pandas()


def test_errors_and_warnings_have_their_diagnostic(coin: rprism.Model) -> None:
    with pytest.raises(rprism.Error, match="did you mean") as caught:
        coin.check("P=1 [F gaol]")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.kind, error.location[1:]) == ("syntax", (1, 8))
    with pytest.raises(rprism.Error, match="neither true nor false"):
        bool(coin.check("Pmax=? [F goal]"))
    with pytest.warns(rprism.ModelWarning, match="deadlock") as warned:
        rprism.parse("mdp module m x : bool; endmodule").check("true")
    assert warned[0].filename == __file__


def test_names_stay_text_in_a_notebook() -> None:
    name = "<script>&"
    model = rprism.from_arrays(np.ones((1, 1, 1)), labels={name: [0]}, actions=[name])
    assert name in "".join(ElementTree.fromstring(model._repr_svg_() or "").itertext())
    result = model.check(f'P=1 [F !"{name}"]')
    assert all(name not in own._repr_html_() for own in (result, result.explain()))
    assert rprism.parse(COUNTER)._repr_svg_() is None


def test_a_long_call_frees_the_gil_and_stops_on_ctrl_c() -> None:
    # The timer's thread can run only while the call has released the GIL.
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        rprism.parse(COUNTER, engine="explicit").check("P>0 [F n<0]")

    def is_idle() -> bool:
        before = time.process_time()
        time.sleep(0.2)
        return time.process_time() - before < 0.002

    assert any(is_idle() for _ in range(50))


def test_the_command_runs_batches() -> None:
    command = [f"{Path(sys.executable).parent}/rprism", "batch", f"{ROOT}/qcomp-models/mdp/rover"]
    answer = subprocess.run([*command, "--json"], capture_output=True, check=True).stdout
    summary = json.loads(answer)["summary"]
    assert summary["agree"] == summary["rows"] > 0


def test_the_manual(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8").replace("```", "")
    examples = doctest.DocTestParser().get_doctest(page, {}, "python.md", None, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, tried = doctest.DocTestRunner(optionflags=flags).run(examples)
    assert tried > 10 and not failed and not doctest.testmod(rprism).failed
