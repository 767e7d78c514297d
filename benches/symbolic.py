#!/usr/bin/env python3
"""Times `--symbolic` against Storm's symbolic build and against mc's sparse path.

MODELS is a folder that holds the CTMCs of the PRISM Benchmark Suite, at any depth. Storm is run
through stormpy 2. Its time leaves out the start of Python; mc's is that of the whole process, and
`mc info` also finds the deadlocks and the bottom components.
"""

import argparse
import json
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import harness

LQN = harness.ROOT / "papers" / "riedl-2014" / "lqn.lares"
THROUGHPUT = 'R{"throughput"}=? [S]'

# The states, mc's figure, what it is compared with, and the ratio.
Cells = tuple[int, str, str, str]


def storm_child(model: str, constants: str) -> None:
    """Builds a model symbolically with Storm, in a process of its own."""
    import stormpy

    start = time.perf_counter()
    program = stormpy.parse_prism_program(model, prism_compatibility=True)
    program, _ = stormpy.instantiate_constants(program, constants, [])
    states = stormpy.build_symbolic_model(program).nr_states
    print("\n" + json.dumps([time.perf_counter() - start, states]))


@cache
def storm(model: Path, constants: str) -> tuple[float, int]:
    """The seconds that Storm's symbolic build takes, and the states that it counts."""
    run = harness.run([sys.executable, __file__, "--child", model, constants])
    if not run.ok:
        sys.exit(f"Storm failed on {model}: {run.stdout}{run.stderr}")
    seconds, states = json.loads(run.stdout.splitlines()[-1])
    return seconds, states


def compared(own: harness.Run, name: str, seconds: float) -> Cells:
    """A run beside the time of something else."""
    ratio = seconds / own.seconds
    verdict = f"{ratio:.1f}x faster" if ratio >= 1 else f"{1 / ratio:.1f}x slower"
    states = own.json()["model"]["states"]
    return states, f"{own.seconds:.2f} s", f"{name}, {seconds:.2f} s", verdict


class Bench:
    """The cases, each of which gives the cells of a row."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options

    def model(self, file: str) -> Path:
        """A model of the suite."""
        found: Path | None = next(self.options.models.rglob(file), None)
        return found or sys.exit(f"{self.options.models} holds no {file}")

    def mc(self, *arguments: str | Path) -> harness.Run:
        """The quickest of mc's runs."""
        command = [self.options.mc, *arguments, "--json"]
        return harness.fastest(command, self.options.repeats)

    def build(self, file: str, constants: str) -> Cells:
        """Building a model, against Storm building the same."""
        own = self.mc("info", self.model(file), "--const", constants, "--symbolic")
        seconds, states = storm(self.model(file), constants)
        if states != own.json()["model"]["states"]:
            sys.exit(f"Storm counts {states} states in {file}, unlike mc")
        return compared(own, "Storm", seconds)

    def count(self) -> Cells:
        """Counting a model far beyond memory."""
        own = self.mc("info", self.model("kanban.sm"), "--const", "t=20", "--symbolic")
        return own.json()["model"]["states"], f"{own.seconds:.2f} s", "", ""

    def against_sparse(self, *arguments: str | Path) -> Cells:
        """One command on both paths."""
        own, sparse = self.mc(*arguments, "--symbolic"), self.mc(*arguments)
        if own.json()["model"] != sparse.json()["model"]:
            sys.exit(f"the paths build different chains for {arguments}")
        return compared(own, "sparse", sparse.seconds)

    def memory(self) -> Cells:
        """The peak memory of the whole process in a steady-state solution."""
        own = self.mc(self.model("kanban.sm"), THROUGHPUT, "--const=t=6", "--symbolic")
        states = own.json()["model"]["states"]
        figure = f"{own.seconds:.0f} s, {harness.megabytes(own.peak_bytes)}"
        return states, figure, "", f"{own.peak_bytes / states:.1f} bytes a state"

    def cases(self) -> dict[str, Callable[[], Cells]]:
        """The cases by name."""
        steady = (self.model("kanban.sm"), THROUGHPUT, "--const=t=5")
        return {
            "kanban-5-build": partial(self.build, "kanban.sm", "t=5"),
            "fms-8-build": partial(self.build, "fms.sm", "n=8"),
            "cluster-256-build": partial(self.build, "cluster.sm", "N=256"),
            "kanban-20-build": self.count,
            "lqn-2-build": partial(self.against_sparse, "info", LQN, "--const=n=2"),
            "kanban-5-steady": partial(self.against_sparse, *steady),
            "kanban-6-steady": self.memory,
        }


def main() -> None:
    """Runs the chosen cases."""
    if sys.argv[1:2] == ["--child"]:
        storm_child(*sys.argv[2:])
        return
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, metavar="MODELS")
    parser.add_argument("--cases", nargs="+", default=[""], help="parts of names")
    parser.add_argument("--repeats", type=int, default=3, help="runs of mc")
    parser.add_argument("--mc", type=Path, default=harness.MC, help="the binary")
    options = parser.parse_args()
    rows = []
    for name, case in Bench(options).cases().items():
        if any(part in name for part in options.cases):
            states, *cells = case()
            rows.append([name, f"{states:,}", *cells])
            print(*rows[-1], sep="; ", file=sys.stderr)
    print(harness.table(["Case", "States", "mc", "Against", "Result"], rows))


if __name__ == "__main__":
    main()
