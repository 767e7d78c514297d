#!/usr/bin/env python3
"""Times mc on large Arcade models, and beside Storm-dft on fault trees. Prints Markdown.

TREES is a JSON file of cases with `model`, `formula` and `value`, as in tests/cases. Storm tries
each question with and without symmetry reduction, modularisation and don't-care propagation for
relevant events, and its quickest right answer counts. Times are from model text to answer. Storm's
leaves out the start of Python; mc's is that of the whole process. The exit status is 1 if a value
is wrong or a target is missed.
"""

import argparse
import itertools
import json
import math
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import harness

MIN_MEAN_SPEEDUP = 5.0
# Only the questions that take Storm longer than this count for the mean.
MIN_STORM_SECONDS = 0.3
# Both checkers are asked for 1e-6, and the references have errors of their own.
AGREEMENT = 3e-6
# Seconds beyond the cap, for starting Python and loading Storm.
START = 2.0
SETTINGS = ("modules", "symmetry", "dont-care")
# Storm gives up on these, so they have no reference. They lie beside the other trees.
BEYOND = ("mcs.1-1-6-false.dft", "mcs.1-1-10-false.dft")
UNRELIABILITY = 'P=?[F<=1 "failed"]'
SIMULATED_RUNS = 100_000


@dataclass(frozen=True)
class Group:
    """Components with one repairer each, or like ones with one for all. `needed` down fail it."""

    rates: tuple[tuple[float, float], ...]
    needed: int
    shares_repairer: bool = False

    def unavailability(self) -> float:
        """From the birth-death process, or from the components' own laws."""
        weights = [1.0]
        for down, (failure, repair) in enumerate(self.rates):
            ratio = failure / repair
            if self.shares_repairer:
                weights.append(weights[-1] * (len(self.rates) - down) * ratio)
            else:
                pairs = zip([*weights, 0.0], [0.0, *weights], strict=True)
                weights = [same + fewer * ratio for same, fewer in pairs]
        return sum(weights[self.needed :]) / sum(weights)


@dataclass(frozen=True)
class System:
    """Groups in series, and the seconds that their unavailability may take."""

    name: str
    groups: tuple[Group, ...]
    target: float
    has_spare: bool = False

    def text(self) -> str:
        """The Arcade model. With a spare, the second component is that of the first."""
        lines, votes = [], []
        for index, group in enumerate(self.groups):
            names = [f"c{index}_{place}" for place in range(len(group.rates))]
            for name, (failure, repair) in zip(names, group.rates, strict=True):
                lines += [f"COMPONENT: {name}", f"TIME-TO-FAILURE: exp({failure!r})"]
                lines.append(f"TIME-TO-REPAIR: exp({repair!r})")
                if self.has_spare and name == "c0_1":
                    lines += ["OPERATIONAL MODES: (inactive, active)", "SMU: s"]
                    lines.append("COMPONENTS: c0_0, c0_1")
            if group.shares_repairer:
                lines += [f"RU: r{index}", f"COMPONENTS: {', '.join(names)}", "STRATEGY: FCFS"]
            votes.append(f"{group.needed} of ({', '.join(names)})")
        return "\n".join([*lines, "SYSTEM DOWN: " + "\n  | ".join(votes), ""])

    def unavailability(self) -> float:
        """The groups are independent."""
        return -math.expm1(sum(math.log1p(-group.unavailability()) for group in self.groups))


def unlike(components: int, size: int, target: float) -> System:
    """Components that all differ, in groups that two failures bring down."""
    rates = [(n / 10_000, 1 / (1 + n % 4)) for n in range(1, components + 1)]
    groups = (Group(tuple(rates[at : at + size]), 2) for at in range(0, components, size))
    return System(f"{components} unlike components in groups of {size}", tuple(groups), target)


PAIR = Group(((1 / 2000, 1.0),) * 2, 2, shares_repairer=True)
DISKS = Group(((1 / 6000, 1.0),) * 4, 2, shares_repairer=True)
SYSTEMS = (
    System("database of 30 parts", (PAIR,) * 3 + (DISKS,) * 6, 1.0, has_spare=True),
    unlike(20, 2, 1.0),
    unlike(200, 4, 2.0),
)


@dataclass(frozen=True)
class Timing:
    """What a checker took. Without a value it was stopped or gave up."""

    seconds: float
    value: float | None = None
    error: float = 0.0
    note: str = ""

    def agrees(self, reference: float) -> bool:
        """Whether the value is right."""
        return self.value is not None and math.isclose(self.value, reference, rel_tol=AGREEMENT)

    def __str__(self) -> str:
        return "no answer" if self.value is None else f"{self.seconds:.3f} s"


def storm_child(path: str, formula: str, *settings: str) -> None:
    """Answers one question with Storm, in a process of its own so that it can be stopped."""
    import stormpy
    import stormpy.dft

    start = time.perf_counter()
    environment = stormpy.dft.DftEnvironment()
    environment.analysis_environment.use_modularisation = "modules" in settings
    environment.model_builder_environment.use_symmetry_reduction = "symmetry" in settings
    environment.model_builder_environment.allow_dc_for_relevant_events = "dont-care" in settings
    tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(path))
    # Storm's model may be a Markov automaton, on which it wants a direction.
    properties = stormpy.parse_properties(formula.replace("=?", "min=?", 1))
    value = stormpy.dft.analyze_dft(tree, properties, environment=environment)[0]
    print("\n" + json.dumps({"seconds": time.perf_counter() - start, "value": value}))


def run_storm(path: Path, formula: str, reference: float, cap: float) -> Timing:
    """Storm's quickest right answer. No setting runs for longer than the best so far."""
    best, was_stopped = Timing(cap), False
    for switches in itertools.product((True, False), repeat=len(SETTINGS)):
        settings = list(itertools.compress(SETTINGS, switches))
        command = [sys.executable, __file__, "--child", str(path), formula, *settings]
        run = harness.run(command, best.seconds + START)
        was_stopped |= run.timed_out
        if run.ok:
            answer = json.loads(run.stdout.splitlines()[-1])
            found = Timing(answer["seconds"], answer["value"], note=", ".join(settings) or "plain")
            if found.agrees(reference) and found.seconds < best.seconds:
                best = found
            was_stopped |= found.seconds >= cap
    if best.value is None:
        return Timing(cap, note="stopped") if was_stopped else Timing(0.0, note="fails or is wrong")
    return best


def run_mc(path: Path, formula: str, options: argparse.Namespace, *flags: str) -> Timing:
    """The quickest of mc's runs; with further flags, a single one."""
    command = [options.mc, path, formula, "--json", *flags]
    run = harness.fastest(command, 1 if flags else options.repeats, options.cap)
    if not run.ok:
        return Timing(run.seconds)
    result = run.json()["results"][0]
    return Timing(run.seconds, result["value"], result["error"], result["engine"])


def is_chosen(name: str, options: argparse.Namespace) -> bool:
    """Whether `--cases` asks for it."""
    return any(part in name for part in options.cases)


def time_systems(options: argparse.Namespace) -> list[str]:
    """Prints the table of the Arcade models, and returns what is amiss."""
    rows, faults = [], []
    for system in (it for it in SYSTEMS if is_chosen(it.name, options)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "system.arcade"
            path.write_text(system.text())
            own = run_mc(path, "S=?[down]", options)
        rows.append([system.name, own.value, own, f"{system.target:g} s"])
        if not own.agrees(system.unavailability()):
            faults.append(f"{system.name}: mc answers {own.value} for {system.unavailability()}.")
        if own.seconds >= system.target:
            faults.append(f"{system.name}: the target is {system.target:g} s.")
    print(harness.table(["Model", "Unavailability", "mc", "Target"], rows), end="\n\n")
    return faults


def time_trees(options: argparse.Namespace) -> list[str]:
    """Likewise for the trees with a reference."""
    rows, ratios, faults = [], [], []
    for case in json.loads(options.trees.read_text()):
        path, formula = options.trees.parent / case["model"], case["formula"]
        if not is_chosen(f"{path.stem}:{formula}", options):
            continue
        own = run_mc(path, formula, options)
        if not own.agrees(case["value"]):
            faults.append(f"{path.stem}, {formula}: mc answers {own.value} for {case['value']}.")
        row = [path.stem, f"`{formula}`", str(own), own.note, "", "", ""]
        if not options.no_storm:
            other = run_storm(path, formula, case["value"], options.cap)
            row[4:6] = [str(other), other.note]
            if other.seconds > MIN_STORM_SECONDS:
                ratios.append(other.seconds / own.seconds)
                row[6] = f"{'>' if other.value is None else ''}{ratios[-1]:.1f}x"
        rows.append(row)
        print(*row, sep=" | ", file=sys.stderr)
    header = ["Tree", "Question", "mc", "Engine", "Storm", "Its best setting", "Ratio"]
    print(harness.table(header, rows), end="\n\n")
    if ratios:
        mean = harness.geometric_mean(ratios)
        print(f"Geometric mean of {len(ratios)} ratios: {mean:.1f}x, least {min(ratios):.1f}x.\n")
        if mean < MIN_MEAN_SPEEDUP:
            faults.append(f"The target is {MIN_MEAN_SPEEDUP:g}x.")
    return faults


def time_beyond(options: argparse.Namespace) -> list[str]:
    """Likewise for the trees without one, which a simulation must confirm."""
    rows, faults = [], []
    paths = (path for name in BEYOND for path in options.trees.parent.rglob(name))
    for path in (it for it in paths if is_chosen(it.stem, options)):
        own = run_mc(path, UNRELIABILITY, options)
        flags = ["--engine", "simulation", "--runs", str(SIMULATED_RUNS)]
        sampled = run_mc(path, UNRELIABILITY, options, *flags)
        estimate = sampled if sampled.value is None else f"{sampled.value} ± {sampled.error:.1e}"
        rows.append([path.stem, own.value, own, estimate])
        if own.value is None or sampled.value is None:
            faults.append(f"{path.stem}: mc or its simulation gives no answer.")
        elif abs(own.value - sampled.value) > own.error + sampled.error:
            faults.append(f"{path.stem}: the simulation does not confirm the value.")
    print(harness.table(["Tree", f"`{UNRELIABILITY}`", "mc", "Simulation"], rows), end="\n\n")
    return faults


def main() -> int:
    """Runs the chosen cases."""
    if sys.argv[1:2] == ["--child"]:
        storm_child(*sys.argv[2:])
        return 0
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trees", type=Path, metavar="TREES", nargs="?")
    parser.add_argument("--cases", nargs="+", default=[""], help="parts of model:formula to run")
    parser.add_argument("--repeats", type=int, default=3, help="runs of mc, of which one counts")
    parser.add_argument("--cap", type=float, default=30, help="seconds for each run")
    parser.add_argument("--no-storm", action="store_true", help="run mc only")
    parser.add_argument("--mc", type=Path, default=harness.MC, help="the binary to time")
    options = parser.parse_args()

    faults = time_systems(options)
    if options.trees:
        faults += time_trees(options) + time_beyond(options)
    for fault in faults:
        print(f"- {fault}")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
