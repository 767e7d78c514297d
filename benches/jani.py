#!/usr/bin/env python3
"""Times how long mc takes to build a JANI model, beside its twin in the PRISM language.

The FOLDERS hold, at any depth, the CTMCs of the Quantitative Verification Benchmark Set, in both
languages. The `.sm` files of the PRISM Benchmark Suite serve as twins too. Times are processor
seconds of the whole process on one thread. The status is 1 if a ratio exceeds the target.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import harness

TARGET = 1.5
# It needs every state, and no numerics.
FORMULA = "filter(count, true)"


@dataclass(frozen=True)
class Case:
    """One model at one size."""

    name: str
    constants: str
    other_name: str = ""


CASES = (
    Case("cluster", "N=256"),
    Case("embedded", "MAX_COUNT=1000"),
    Case("fms", "n=8"),
    Case("kanban", "t=5"),
    Case("mapk_cascade", "N=5"),
    Case("polling.15", "", "poll15"),
    Case("tandem", "c=1023"),
)


def find(folders: list[Path], names: list[str]) -> Path | None:
    """The first file that has one of the names."""
    return next((path for name in names for root in folders for path in root.rglob(name)), None)


def build(model: Path, case: Case, options: argparse.Namespace) -> tuple[int, float]:
    """The number of states, and the least processor time."""
    constants = ["--const", case.constants] if case.constants else []
    command = [options.mc, model, FORMULA, *constants, "--threads", "1", "--json"]
    runs = [harness.run(command) for _ in range(options.repeats)]
    return runs[0].json()["model"]["states"], min(run.cpu_seconds for run in runs)


def main() -> None:
    """Builds every pair that the folders hold."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDERS")
    parser.add_argument("--repeats", type=int, default=3, help="runs, of which one counts")
    parser.add_argument("--mc", type=Path, default=harness.MC, help="the binary to time")
    options = parser.parse_args()
    rows, ratios = [], []
    for case in CASES:
        jani = find(options.folders, [f"{case.name}.jani"])
        twin = find(options.folders, [f"{case.name}.prism", f"{case.other_name or case.name}.sm"])
        if jani is None or twin is None:
            print(f"the folders do not hold both files of {case.name}", file=sys.stderr)
            continue
        states, seconds = build(jani, case, options)
        twin_states, twin_seconds = build(twin, case, options)
        if states != twin_states:
            sys.exit(f"{jani} has {states} states, but {twin} has {twin_states}")
        ratios.append(seconds / twin_seconds)
        times = [f"{seconds:.2f} s", f"{twin_seconds:.2f} s", f"{ratios[-1]:.2f}"]
        rows.append([case.name, case.constants, f"{states:,}", *times])
    if not rows:
        sys.exit("nothing has been measured")
    print(harness.table(["Model", "Constants", "States", "JANI", "PRISM", "Ratio"], rows))
    print(f"\nThe greatest ratio is {max(ratios):.2f}; the target is {TARGET}.")
    sys.exit(max(ratios) > TARGET)


if __name__ == "__main__":
    main()
