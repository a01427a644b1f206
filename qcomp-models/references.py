#!/usr/bin/env python3
"""Recomputes the state counts and results in each index.json, without rprism.

Needs `pip install stormpy` (2.0). Storm, in exact arithmetic, answers for the plain models. It
does not read the annotated ones, so those have closed forms.
"""

import json
import re
import tempfile
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

import stormpy  # type: ignore

Results = dict[str, bool | Fraction]


def gambler(GOAL: int, ERROR: float) -> Results:
    """With the odds against the gambler, bold play is best and timid play is worst."""
    start, red = GOAL // 3, Fraction(18, 37)
    worst_wheel, best_wheel = red - Fraction(str(ERROR)), red + Fraction(str(ERROR))
    assert best_wheel < Fraction(1, 2) and GOAL & (GOAL - 1) == 0

    def bold(fortune: int) -> Fraction:
        if fortune <= 0 or fortune >= GOAL:
            return Fraction(fortune > 0)
        return worst_wheel * bold(2 * fortune) + (1 - worst_wheel) * bold(2 * fortune - GOAL)

    odds = (1 - best_wheel) / best_wheel
    return {"ends": True, "best": bold(start), "worst": (odds**start - 1) / (odds**GOAL - 1)}


def retransmission(CHUNKS: int, RETRIES: int) -> Results:
    def fails(round_trip: Fraction) -> Fraction:
        return 1 - (1 - (1 - round_trip) ** (RETRIES + 1)) ** CHUNKS

    worst, best = Fraction("0.9") * Fraction("0.95"), Fraction("0.98")
    return {"ends": True, "fails_at_most": fails(worst), "fails_at_least": fails(best)}


def zeroconf(HOSTS: int, PROBES: int) -> Results:
    taken = Fraction(HOSTS, 65024)

    def clash(loss: Fraction) -> Fraction:
        unnoticed = taken * loss**PROBES
        return unnoticed / (unnoticed + 1 - taken)

    worst, best = Fraction("0.3"), Fraction("0.05")
    return {"configures": True, "clash_at_most": clash(worst), "clash_at_least": clash(best)}


CLOSED_FORMS: dict[str, Callable[..., Results]] = {
    "gambler": gambler,
    "retransmission": retransmission,
    "zeroconf": zeroconf,
}


def plain_program(path: Path) -> Any:
    """The model without its uncertainty, which has the same states."""
    text = re.sub(r"^robust .*|robust \{.*\}", "", path.read_text(), flags=re.MULTILINE)
    text = re.sub(r"\[([\d.]+),([\d.]+)\]:", r"(1/2):", text)
    with tempfile.NamedTemporaryFile("w", suffix=".prism") as file:
        file.write(text)
        file.flush()
        return stormpy.parse_prism_program(file.name)


def ask_storm(model_path: Path, properties: str, constants: dict[str, Any]) -> tuple[int, Results]:
    program = plain_program(model_path)
    text = ",".join(f"{name}={json.dumps(value)}" for name, value in constants.items())
    asked = stormpy.parse_properties(properties, program)
    program, asked = stormpy.instantiate_constants(program, text, asked)
    model = stormpy.build_model[stormpy.Rational](program)
    results: Results = {}
    for one in asked:
        checked = stormpy.model_checking(model, one, only_initial_states=True)
        value = checked[model.initial_states[0]]
        # A number prints as its value, and then its bounds.
        results[one.get_name()] = value if isinstance(value, bool) else Fraction(str(value).split()[0])
    return model.nr_states, results


def encoded(value: bool | Fraction) -> object:
    """As QVBS writes it. A fraction too long to read is left at its nearest double."""
    if isinstance(value, bool):
        return value
    if value.denominator == 1:
        return value.numerator
    if value.denominator > 10**15:
        return float(value)
    return {"num": value.numerator, "den": value.denominator, "approx": float(value)}


def update(path: Path) -> None:
    index = json.loads(path.read_text())
    closed_form = CLOSED_FORMS.get(index["short"])
    for file in index["files"]:
        model, properties = (path.parent / name for name in file["original-file"])
        for instance in file["open-parameter-values"]:
            constants = {value["name"]: value["value"] for value in instance["values"]}
            asked = "true" if closed_form else properties.read_text()
            states, results = ask_storm(model, asked, constants)
            note = "closed form" if closed_form else "Storm/exact"
            results = closed_form(**constants) if closed_form else results
            instance["states"] = [{"number": states, "note": "Storm"}]
            instance["results"] = [
                {"property": name, "value": encoded(value), "note": note}
                for name, value in results.items()
            ]
    path.write_text(layout(index) + "\n")


def layout(value: object, indent: str = "") -> str:
    """JSON with each short part on one line."""
    flat, inner = json.dumps(value, ensure_ascii=False), indent + "  "
    if len(indent + flat) <= 120 or not isinstance(value, (dict, list)):
        return flat
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + layout(part, inner) for part in value) + f"\n{indent}]"
    members = (f'{inner}"{name}": {layout(part, inner)}' for name, part in value.items())
    return "{\n" + ",\n".join(members) + f"\n{indent}}}"


if __name__ == "__main__":
    for index_path in sorted(Path(__file__).parent.glob("*/*/index.json")):
        update(index_path)
