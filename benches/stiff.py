#!/usr/bin/env python3
"""Reward bounds on stiff models: small ones, and the workstation cluster against Storm's mean.

Prints the tables of docs/performance.md. Every ratio is measured in this one run.
"""

import argparse
import random
import statistics
import sys
import tempfile
from pathlib import Path

from harness import MC, Run, fastest, megabytes, run, table
from rewards import STORM

HOURS = 8760


def random_system(dice: random.Random, path: Path) -> tuple[float, int]:
    """Writes a chain that fails slowly and recovers fast. Gives a horizon and the greatest reward."""
    states, top = dice.randint(4, 10), dice.choice([1, 1, 3, 8])
    is_downtime = top == 1
    lines = []
    for state in range(states):
        level = dice.randint(0, top) if state else (0 if is_downtime else top)
        lines.append(f"state s{state} reward {level}")
    for state in range(1, states):
        better = dice.randrange(state)
        lines.append(f"s{better} -> s{state} rate {10 ** dice.uniform(-6, -2):.3g}")
        if dice.random() < 0.9:
            lines.append(
                f"s{state} -> s{dice.randrange(state)} rate {10 ** dice.uniform(-2, 2):.3g}"
            )
    path.write_text("\n".join(lines))
    return 10 ** dice.uniform(2, 5), top


def small(mc: Path, count: int) -> str:
    """Whole processes on random systems, with a bound near the mean reward."""
    dice, seconds = random.Random(0), []
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "system.mrm"
        for _ in range(count):
            time, top = random_system(dice, model)
            mean = run([mc, model, f"R=?[C<={time}]", "--json"]).json()["results"][0]["value"]
            room = min(mean, top * time - mean)
            bound = max(0.0, mean + room * dice.uniform(-0.9, 0.9))
            reward = dice.choice([f"[0,{bound}]", f"[{bound},inf)", f"[{bound},{bound + room}]"])
            formula = dice.choice([f"F[{time},{time}]{reward} {goal}" for goal in ("true", "s0")])
            outcome = fastest([mc, model, f"P=?[{formula}]", "--json"])
            if outcome.json()["results"][0]["error_kind"] != "bound":
                raise RuntimeError(f"no bound for {formula} on\n{model.read_text()}")
            seconds.append(outcome.seconds)
    figures = [statistics.median(seconds), statistics.quantiles(seconds, n=20)[-1], max(seconds)]
    cells = [count, *(f"{1e3 * each:.1f} ms" for each in figures), sum(s > 0.05 for s in seconds)]
    return table(["Questions", "Median", "95% within", "Slowest", "Over 50 ms"], [cells])


def cluster(mc: Path, model: Path) -> str:
    """The chance of four nines, whole processes."""

    def downtime(size: int, years: int, bound: str, more: str = "") -> Run:
        time, repeats = HOURS * years, 1 if "inf" in bound else 3
        formula = f'P=?[F[{time},{time}]{{"time_not_min"}}{bound} true]'
        return fastest([mc, model, formula, "--const", f"N={size}{more}", "--json"], repeats)

    cases = [(16, 1, "[0,53/60]"), (16, 10, "[0,53/60]"), (16, 10, "[0,530/60]")]
    cases += [(16, 1, "(100,inf)"), (64, 1, "[0,53/60]")]
    outcomes = [downtime(*case) for case in cases]
    rows = []
    for (size, years, bound), outcome in zip(cases, outcomes, strict=True):
        states, result = outcome.json()["model"]["states"], outcome.json()["results"][0]
        value = f"{result['value']:.7g} ± {result['error']:.0e}"
        cost = [f"{outcome.seconds:.2f} s", megabytes(outcome.peak_bytes)]
        rows.append([size, f"{states:,}", years, f"`{bound}`", value, *cost])
    text = table(["N", "States", "Years", "Downtime", "Result", "Time", "Memory"], rows)
    first = outcomes[0].seconds
    curve = downtime(16, 1, "[0,y/60]", ",y=0.53:0.53:53").seconds
    text += f"\n\nN=16, 100 bounds up to 53 minutes: {curve:.2f} s, {curve / first:.1f}x the last."
    storm = run([sys.executable, "-c", STORM, model, "N=16", f'R{{"time_not_min"}}=?[C<={HOURS}]'])
    if not storm.ok:
        return text
    theirs = sum(map(float, storm.stdout.split()[-2:]))
    return f"{text}\nStorm's mean at N=16: {theirs:.1f} s, {theirs / first:.1f}x the first row."


def main() -> None:
    """Runs the small systems, and the cluster if its file is given."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cluster", nargs="?", type=Path, help="the PRISM benchmark cluster.sm")
    parser.add_argument("--mc", type=Path, default=MC)
    parser.add_argument("--questions", type=int, default=300)
    options = parser.parse_args()
    print(small(options.mc, options.questions), end="\n\n", flush=True)
    if options.cluster:
        print(cluster(options.mc, options.cluster))


if __name__ == "__main__":
    main()
