#!/usr/bin/env python3
"""Times mc and Storm's sound mode on Markov automata, and prints the comparison in Markdown.

MODELS is a folder that holds the JANI files of the Quantitative Verification Benchmark Set, at any
depth. Times are from model text to answer. Storm's leaves out the start of Python; mc's is that of
the whole process. Both stop exploring at the goal. The exit status is 1 if a value is wrong or a
target is missed.
"""

import argparse
import json
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import harness
from storm import Outcome

MIN_MEAN_SPEEDUP = 5.0
MIN_SPEEDUP = 2.0
# Both checkers are asked for 1e-6, and some references have no more digits than that.
AGREEMENT = 3e-6


@dataclass(frozen=True)
class Case:
    """One property of one model, and the interval in which its value is known to lie."""

    model: str
    constants: str
    property: str
    low: float
    high: float | None = None

    def admits(self, value: float | None) -> bool:
        """Whether a value is right."""
        high = self.high or self.low
        return value is not None and self.low * (1 - AGREEMENT) <= value <= high * (1 + AGREEMENT)


LADDER = (
    Case("breakdown-queues", "K=64", "Max", 3.299217433191857e-12),
    Case("dpm", "N=4,C=8,TIME_BOUND=5", "PminQueuesFull", 4.3077557034354745e-4),
    Case("dpm", "N=4,C=6,TIME_BOUND=5", "TminQueuesFull", 36.615751),
    Case("ftwc", "N=8,TIME_BOUND=5", "TimeMax", 1995676.5076113513),
    Case("stream", "N=1000", "exp_buffertime", 8.91950557292716),
    Case("ftwc", "N=32,TIME_BOUND=5", "SmaxReach", 2.040230e-6),
    Case("flexible-manufacturing.9", "T=1", "M3Fail_S", 0.22883973),
    Case("stream", "N=1000", "pr_underrun_tb", 0.0189390317),
    Case("readers-writers.20", "", "prtb_many_requests", 0.1922810913),
    Case("flexible-manufacturing.21", "T=1", "M3Fail_Pb", 0.006517199506),
)
# Storm gives no answer within half a minute, so these count for no ratio.
BEYOND = (
    Case("dpm", "N=4,C=4,TIME_BOUND=5", "PmaxQueuesFullBound", 0.003945394),
    Case("dpm", "N=4,C=8,TIME_BOUND=5", "PmaxQueuesFullBound", 2.2e-8, 1.3e-7),
)


def storm_child(path: str, constants: str, name: str) -> None:
    """Answers one property with Storm, in a process of its own so that its memory is measured."""
    import stormpy

    start = time.perf_counter()
    model, properties = stormpy.parse_jani_model(path, property_filter=[name])
    model, properties = stormpy.instantiate_constants(model, constants, properties)
    automaton = stormpy.build_model(model, properties)
    sound = stormpy.environments.sound()
    result = stormpy.model_checking(
        automaton, properties[0], only_initial_states=True, environment=sound
    )
    value = result.get_value(automaton.initial_states[0])
    print("\n" + json.dumps({"seconds": time.perf_counter() - start, "value": value}))


def run_storm(case: Case, path: Path, cap: float) -> Outcome:
    """Storm's outcome within `cap` seconds, and one more for starting Python."""
    query = [str(path), case.constants, case.property]
    run = harness.run([sys.executable, __file__, "--child", *query], cap + 1)
    if run.timed_out:
        return Outcome(cap, run.peak_bytes, None)
    if not run.ok:
        sys.exit(f"Storm failed on {case.model}: {run.stdout}{run.stderr}")
    answer = json.loads(run.stdout.splitlines()[-1])
    return Outcome(answer["seconds"], run.peak_bytes, answer["value"])


def run_mc(case: Case, path: Path, options: argparse.Namespace) -> Outcome:
    """The quickest of mc's runs."""
    constants = ["--const", case.constants] if case.constants else []
    command = [options.mc, path, "--select", case.property, *constants, "--json"]
    if not options.count:
        command.append("--no-count")
    run = harness.fastest(command, options.repeats, options.cap)
    if run.timed_out:
        return Outcome(options.cap, run.peak_bytes, None)
    answer = run.json()
    result, states = answer["results"][0], answer["model"]["states"] or 0
    return Outcome(run.seconds, run.peak_bytes, result["value"], states, result["seconds"])


def cells(case: Case, own: Outcome, other: Outcome | None) -> dict[str, str]:
    """A row of the table, by column."""
    found = {
        "Model": f"{case.model} {case.constants}".strip(),
        "Property": case.property,
        "mc": f"{own.sign}{own.seconds:.3f} s",
        "of which building": f"{own.seconds - own.checking_seconds:.3f} s",
        "Memory, mc": harness.megabytes(own.peak_bytes),
    }
    if other:
        ratio = f"{other.sign}{other.seconds / own.seconds:.1f}x"
        found["Storm"] = f"{other.sign}{other.seconds:.2f} s ({ratio})"
        found["Memory, Storm"] = other.sign + harness.megabytes(other.peak_bytes)
    return found


def main() -> int:
    """Runs the chosen cases."""
    if sys.argv[1:2] == ["--child"]:
        storm_child(*sys.argv[2:])
        return 0
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, metavar="MODELS")
    parser.add_argument("--cases", nargs="+", default=[""], help="parts of model:property to run")
    parser.add_argument("--repeats", type=int, default=3, help="runs of mc, of which one counts")
    parser.add_argument("--cap", type=float, default=60, help="seconds for each run")
    parser.add_argument("--count", action="store_true", help="let mc build the whole model")
    parser.add_argument("--no-storm", action="store_true", help="run mc only")
    parser.add_argument("--mc", type=Path, default=harness.MC, help="the binary to time")
    options = parser.parse_args()

    rows, ratios, faults = [], [], []
    for case in LADDER + BEYOND:
        name = f"{case.model}:{case.property}"
        if not any(part in name for part in options.cases):
            continue
        path = next(options.models.rglob(f"{case.model}.jani"), None)
        if path is None:
            sys.exit(f"{options.models} holds no {case.model}.jani")
        own = run_mc(case, path, options)
        other = None if options.no_storm else run_storm(case, path, options.cap)
        rows.append(cells(case, own, other))
        print(*rows[-1].values(), sep=" | ", file=sys.stderr)
        if not case.admits(own.value):
            faults.append(f"On {name}, mc answers {own.value} for {case.low}.")
        if other and case in LADDER:
            ratios.append(other.seconds / own.seconds)
            if own.peak_bytes > other.peak_bytes:
                faults.append(f"On {name}, mc takes more memory than Storm.")
    if not rows:
        parser.error("no case is chosen")
    print(harness.table(list(rows[0]), [list(row.values()) for row in rows]), end="\n\n")
    if ratios:
        mean = harness.geometric_mean(ratios)
        print(f"- Geometric mean {mean:.1f}x, least {min(ratios):.1f}x.")
        if mean < MIN_MEAN_SPEEDUP or min(ratios) < MIN_SPEEDUP:
            faults.append(
                f"The target is {MIN_MEAN_SPEEDUP:g}x, and {MIN_SPEEDUP:g}x in each case."
            )
    for fault in faults:
        print(f"- {fault}")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
