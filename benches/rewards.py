#!/usr/bin/env python3
"""Reward-bounded until: against MRMC, against Storm's plain time bound, and against itself.

Prints the tables of docs/performance.md. Every ratio is measured in this one run.
"""

import argparse
import random
import re
import sys
import tempfile
from pathlib import Path

from harness import MC, ROOT, Run, fastest, megabytes, run, table

DEVICE = ROOT / "papers" / "cloth-2006" / "device.mrm"
GFS = ROOT / "papers" / "cloth-2006" / "gfs.prism"
STORM = """
import sys, time, stormpy
start = time.perf_counter()
program = stormpy.parse_prism_program(sys.argv[1], prism_compatibility=True)
properties = stormpy.parse_properties(sys.argv[3], program)
program, properties = stormpy.instantiate_constants(program, sys.argv[2], properties)
model = stormpy.build_model(program, properties)
built = time.perf_counter()
stormpy.model_checking(model, properties[0])
print(built - start, time.perf_counter() - built)
"""


def checking(outcome: Run) -> float:
    """The seconds that mc spent on the formulas, without starting up and building the model."""
    return float(sum(result["seconds"] for result in outcome.json()["results"]))


def least(command: list[str | Path], repeats: int = 5) -> float:
    """The least time for checking over several runs."""
    return min(checking(run([*command, "--json"])) for _ in range(repeats))


def against_mrmc(mc: Path, mrmc: Path, folder: Path) -> str:
    """Whole processes on Cloth's running example."""
    formula, truth = "empty U[0,10][0,50] !intact", 0.1308414676684
    stem = folder / "device"
    run([mc, "export", DEVICE, "-o", f"{stem}.tra", "--format", "mrmc"])
    files = [f"{stem}.{extension}" for extension in ("tra", "lab", "rew")]
    script = f"set method_until_rewards discretization\nset d {1 / 256}\n"
    script += f"P{{>0}}[ {formula} ]\n$RESULT[1]\nquit\n"
    theirs = min((run([mrmc, "csrl", *files], stdin=script) for _ in range(3)), key=seconds)
    value = float(re.findall(r"\$RESULT\[1\] = (\S+)", theirs.stdout)[-1])
    rows = [["MRMC, step 1/256", f"{theirs.seconds:.2f} s", f"{abs(value - truth):.0e}", ""]]
    for engine in ("auto", "sericola"):
        flags = ["--json", "--epsilon", "1e-9", "--engine", engine]
        ours = fastest([mc, DEVICE, f"P=?[{formula}]", *flags], repeats=10)
        off = abs(ours.json()["results"][0]["value"] - truth)
        ratio = f"{theirs.seconds / ours.seconds:.0f}x"
        rows.append([f"mc, {engine}", f"{1e3 * ours.seconds:.1f} ms", f"{off:.0e}", ratio])
    return table(["Tool", "Time", "Off by", "Faster"], rows)


def seconds(outcome: Run) -> float:
    """The wall time of a run."""
    return outcome.seconds


def random_model(states: int, folder: Path) -> Path:
    """A ring with two random chords a state, five reward rates, and a goal in every tenth state."""
    dice = random.Random(states)
    lines = []
    for state in range(states):
        label = " labels goal" if state % 10 == 9 else ""
        lines.append(f"state s{state} reward {state % 5}{label}")
        for target in (
            (state + 1) % states,
            dice.randrange(states),
            dice.randrange(states),
        ):
            lines.append(f"s{state} -> s{target} rate {dice.uniform(1, 4):.3f}")
    path = folder / f"random{states}.mrm"
    path.write_text("\n".join(lines))
    return path


def windows(mc: Path, folder: Path) -> str:
    """The exact engine: all start states against one, and lower bounds against none."""
    rows = []
    for states in (10, 100, 1000):
        command: list[str | Path] = [
            mc,
            random_model(states, folder),
            "--epsilon",
            "1e-10",
        ]
        command += ["--engine", "sericola", "--threads", "1"]
        zero, general = "P=?[F[0,10][0,21] goal]", "P=?[F[4,10][9,21] goal]"
        times = [
            least([*command, formula, *flags])
            for formula in (zero, general)
            for flags in ([], ["--all-states"])
        ]
        ratios = [times[1] / times[0], times[3] / times[2], times[2] / times[0]]
        cells = [f"{1e3 * times[index]:.2f} ms" for index in (0, 2)]
        rows.append([str(states), *cells, *(f"{ratio:.1f}x" for ratio in ratios)])
    header = [
        "States",
        "From zero",
        "General",
        "All states, from zero",
        "All states, general",
    ]
    return table([*header, "General / from zero"], rows)


def large(mc: Path, huge: bool) -> str:
    """Whole processes on the replicated file system."""
    cases = [
        (80, "F<=1"),
        (80, "F[0,1][0,30]"),
        (250, "F<=1"),
        (250, "F[0,1][0,93.75]"),
    ]
    rows = []
    for servers, operator in cases + [(1000, "F<=0.5")] * huge:
        formula, constants = f'P=?[{operator} "service3"]', f"M={servers}"
        command: list[str | Path] = [mc, GFS, formula, "--const", constants, "--json"]
        outcome = fastest(command, repeats=3 if servers < 100 else 1, cap=3600)
        size, result = outcome.json()["model"], outcome.json()["results"][0]
        # The fastest state has all servers in software repair, at rate 12 each.
        steps = 12 * servers * (0.5 if operator == "F<=0.5" else 1)
        work = f"{1e9 * outcome.seconds / (size['transitions'] * steps):.2f} ns"
        error = f"{result['value']:.7f} ± {result['error']:.0e}, {result['engine']}"
        cost = [f"{outcome.seconds:.2f} s", megabytes(outcome.peak_bytes), work]
        rows.append([str(servers), f"{size['states']:,}", f"`{operator}`", error, *cost])
    header = [
        "M",
        "States",
        "Formula",
        "Result",
        "Time",
        "Memory",
        "Per transition and step",
    ]
    storm = run([sys.executable, "-c", STORM, GFS, "M=80", 'P=?[F<=1 "service3"]'])
    if not storm.ok:
        return table(header, rows)
    build, check = map(float, storm.stdout.split()[-2:])
    return f"{table(header, rows)}\n\nStorm, M=80, `F<=1`: build {build:.2f} s, check {check:.2f} s"


def sweeps(mc: Path) -> str:
    """A hundred points against the last one."""
    rows = []
    for operator, last in (("F<=B", 1), ("F[0,B][0,30]", 1), ("F[0,1][0,B]", 30)):
        command: list[str | Path] = [
            mc,
            GFS,
            f'P=?[{operator} "service3"]',
            "--json",
            "--const",
        ]
        one = fastest([*command, f"M=80,B={last}"])
        hundred = fastest([*command, f"M=80,B={last / 100}:{last / 100}:{last}"])
        assert len(hundred.json()["results"]) == 100
        times = [f"{outcome.seconds:.2f} s" for outcome in (one, hundred)]
        rows.append([f"`{operator}`", *times, f"{hundred.seconds / one.seconds:.1f}x"])
    return table(["Formula", "Last point", "100 points", "Ratio"], rows)


def main() -> None:
    """Runs the parts that are asked for."""
    parts = ["windows", "large", "sweeps"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mc", type=Path, default=MC)
    parser.add_argument("--mrmc", type=Path, help="the path of MRMC's binary")
    parser.add_argument("--parts", nargs="*", choices=parts, default=parts)
    parser.add_argument("--huge", action="store_true", help="also M=1000, which takes minutes")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.mrmc:
            print(
                against_mrmc(options.mc, options.mrmc, Path(folder)),
                end="\n\n",
                flush=True,
            )
        if "windows" in options.parts:
            print(windows(options.mc, Path(folder)), end="\n\n", flush=True)
    if "large" in options.parts:
        print(large(options.mc, options.huge), end="\n\n", flush=True)
    if "sweeps" in options.parts:
        print(sweeps(options.mc))


if __name__ == "__main__":
    main()
