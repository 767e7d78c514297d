#!/usr/bin/env python3
"""Times formulas over actions and Arcade models, and prints the results in Markdown.

The ping-pong formula of the GSM study is compared with a plain time-bounded query on the same PRISM
model, scaled up to at least as many states as the formula's product has. An Arcade model is built
beside the same system written as a Petri net. Every time is that of the whole process.
The exit status is 1 if a target is missed.
"""

import argparse
import re
import sys
import tempfile
from pathlib import Path

import harness

GSM = harness.ROOT / "papers" / "cloth-2006" / "gsm.prism"
RAID = harness.ROOT / "papers" / "kuntz-haverkort" / "raid.arcade"
PING_PONG = "filter(max, P=?[path{bounces}[0,10] true])"
PLAIN = 'filter(max, P=?[F<=10 "central" & wait], !wait)'
MAX_RATIO = 5.0
MAX_RAID_SECONDS = 10.0
MAX_RAID_BYTES = 1e9
MAX_ARCADE_RATIO = 2.0


def gsm_states(cells: int) -> int:
    """The states of the GSM model with this many cells along an edge."""
    return 12 * (3 * cells * (cells - 1) + 1)


def ping_pong(mc: Path, props: Path, cells: int, repeats: int) -> tuple[list[object], float]:
    """A row of the first table, and the ratio in it."""
    command: list[str | Path] = [mc, GSM, "--props", props, "--const", f"M={cells}", "--json"]
    found = re.search(r"product has (\d+) states", harness.run([*command, "--verbose"]).stderr)
    if not found:
        raise RuntimeError("mc did not report the size of the product")
    states = int(found[1])
    larger = next(size for size in range(1, 10_000) if gsm_states(size) >= states)
    pattern = harness.fastest(command, repeats)
    plain = harness.fastest([mc, GSM, PLAIN, "--const", f"M={larger}", "--json"], repeats)
    pattern.json()
    ratio = pattern.seconds / plain.seconds
    row: list[object] = [cells, states, f"{pattern.seconds:.3f} s"]
    row += [f"{1e6 * pattern.seconds / states:.1f} µs", plain.json()["model"]["states"]]
    return [*row, f"{plain.seconds:.3f} s", f"{ratio:.1f}"], ratio


def raid(mc: Path, disks: int, whole: bool, repeats: int) -> tuple[list[object], harness.Run]:
    """A row of the second table. Counting states switches symmetry reduction off."""
    formulas = ["S=?[down]", "filter(count, down)"] if whole else ["S=?[down]"]
    run = harness.fastest([mc, RAID, *formulas, "--const", f"N={disks}", "--json"], repeats)
    row = [disks, "whole" if whole else "orbits", run.json()["model"]["states"]]
    return [*row, f"{run.seconds:.3f} s", harness.megabytes(run.peak_bytes)], run


def unlike(mc: Path, folder: Path, count: int, repeats: int) -> tuple[list[object], float]:
    """A row of the third table, and its ratio. No two components are alike, so none are merged."""
    arcade, net = folder / "unlike.arcade", folder / "unlike.gspn"
    rates = {f"c{index}": (index / 10_000, 1 / (1 + index % 4)) for index in range(1, count + 1)}
    arcade.write_text(
        "".join(
            f"COMPONENT: {name}\nTIME-TO-FAILURE: exp({wear})\nTIME-TO-REPAIR: exp({mend})\n"
            for name, (wear, mend) in rates.items()
        ),
        encoding="utf-8",
    )
    net.write_text(
        "".join(
            f"place {name}_up = 1, {name}_down\n"
            f"timed wear_{name}: {name}_up -> {name}_down rate {wear}\n"
            f"timed mend_{name}: {name}_down -> {name}_up rate {mend}\n"
            for name, (wear, mend) in rates.items()
        ),
        encoding="utf-8",
    )
    runs = [harness.fastest([mc, model, "true", "--json"], repeats) for model in (arcade, net)]
    size = runs[0].json()["model"]
    if size != runs[1].json()["model"]:
        raise RuntimeError("the Arcade model and the net differ in size")
    ratio = runs[0].seconds / runs[1].seconds
    return [count, size["states"], *(f"{run.seconds:.3f} s" for run in runs), f"{ratio:.1f}"], ratio


def main() -> int:
    """Runs all benchmarks."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mc", type=Path, default=harness.MC, help="the binary")
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        props = Path(folder) / "ping-pong.props"
        study = GSM.with_suffix(".props").read_text(encoding="utf-8")
        props.write_text(study.partition('"move":')[0] + PING_PONG, encoding="utf-8")
        products = {m: ping_pong(args.mc, props, m, args.repeats) for m in (10, 20)}
        builds = [unlike(args.mc, Path(folder), n, args.repeats) for n in (16, 20)]
    header = ["M", "Product", "Time", "Per state", "Plain model", "Its time", "Ratio"]
    print(harness.table(header, (row for row, _ in products.values())), end="\n\n")

    raids = {n: raid(args.mc, n, n == 8, 1 if n == 8 else args.repeats) for n in (8, 10, 30)}
    header = ["Disks", "Built", "States", "Time", "Memory"]
    print(harness.table(header, (row for row, _ in raids.values())), end="\n\n")
    header = ["Components", "States", "Arcade", "Net", "Ratio"]
    print(harness.table(header, (row for row, _ in builds)))

    ten = raids[10][1]
    quick = ten.seconds <= MAX_RAID_SECONDS and ten.peak_bytes <= MAX_RAID_BYTES
    quick = quick and all(ratio <= MAX_ARCADE_RATIO for _, ratio in builds)
    return 0 if quick and products[10][1] <= MAX_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
