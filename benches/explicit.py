"""How fast an explicit model loads, beside Storm, and how much memory a long log takes.

    python3 benches/explicit.py target/release/rprism qcomp/benchmarks/mdp/csma/csma.3-4.prism

It needs stormpy, and Linux for the peak memory.
"""

import json
import random
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

RUNS = 3
DATA = Path(__file__).parent.parent / "qcomp-models" / "data"
# Storm writes the file, with valuations, which rprism reads and Storm passes over.
EXPORT = """import sys, stormpy, stormpy.io
options = stormpy.BuilderOptions(build_full=True)
model = stormpy.build_model(stormpy.parse_prism_program(sys.argv[1]), options=options)
stormpy.io.export_to_drn(model, sys.argv[2])"""
# Only the call is timed, not the start of Python.
STORM = """import sys, time, stormpy
start = time.process_time()
model = stormpy.build_model_from_drn(sys.argv[1])
print(model.nr_states, time.process_time() - start)"""


class Cost(NamedTuple):
    states: int
    seconds: float
    megabytes: float


def processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def check(rprism: str, *arguments: str | Path) -> Cost:
    """A whole run of `rprism check`, with the processor time of all its threads."""
    before = processor_seconds()
    call = [rprism, "check", *arguments, "--json", "--stats"]
    report = json.loads(subprocess.run(call, check=True, capture_output=True).stdout)
    seconds = processor_seconds() - before
    return Cost(report["model"]["states"], seconds, report["stats"]["megabytes"])


def compare_loading(rprism: str, program: str, scratch: Path) -> None:
    drn = scratch / "model.drn"
    subprocess.run([sys.executable, "-c", EXPORT, program, drn], check=True)
    ours, storms = [], []
    for _ in range(RUNS):
        ours.append(check(rprism, drn))
        output = subprocess.check_output([sys.executable, "-c", STORM, drn], text=True)
        states, seconds = output.split()[-2:]
        assert int(states) == ours[0].states
        storms.append(float(seconds))
    best, storm = min(ours), min(storms)
    print(f"{Path(program).name} as DRN: {best.states:,} states, {drn.stat().st_size >> 20} MiB")
    print(f"  rprism {best.seconds:.2f} s, Storm {storm:.2f} s: {storm / best.seconds:.1f} times")


def compare_logs(rprism: str, scratch: Path) -> None:
    header, *steps = (DATA / "runs.csv").read_text().splitlines(keepends=True)
    block = "".join(random.Random(1).choices(steps, k=10_000))
    for rows in (10_000, 10_000_000):
        log = scratch / "log.csv"
        with log.open("w") as file:
            file.write(header)
            file.writelines(block for _ in range(rows // 10_000))
        cost = check(rprism, DATA / "robot.prism", "--data", log)
        print(f"a log of {rows:,} rows: {cost.seconds:.2f} s, {cost.megabytes:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        compare_loading(sys.argv[1], sys.argv[2], Path(folder))
        compare_logs(sys.argv[1], Path(folder))
