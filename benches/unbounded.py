#!/usr/bin/env python3
"""Times truncation and simulation on infinite models, and prints the result in Markdown.

QVBS is the folder benchmarks/ctmc of the Quantitative Verification Benchmark Set. Without it, only
the models in this file are run.
"""

import argparse
import tempfile
from pathlib import Path

import harness

TANDEM = """ctmc module m a : int init 0; b : int init 0;
  [] true -> 8 : (a'=a+1); [] a>0 -> 10 : (a'=a-1) & (b'=b+1); [] b>0 -> 9 : (b'=b-1);
endmodule rewards true : a+b; endrewards"""
GENE = """ctmc module m rna : int init 0; protein : int init 0;
  [] true -> 10 : (rna'=rna+1); [] rna>0 -> rna : (rna'=rna-1);
  [] rna>0 -> 2*rna : (protein'=protein+1); [] protein>0 -> 0.1*protein : (protein'=protein-1);
endmodule rewards true : protein; endrewards"""
SIMULATE = ["--engine", "simulation", "--runs", "10000"]


def row(mc: Path, model: Path, formula: str, flags: list[str]) -> list[object]:
    """One check, as a row of the table."""
    run = harness.run([mc, model, formula, "--json", *flags], cap=120.0)
    if not run.ok:
        return [model.stem, formula, "no answer", "", "", f"{run.cpu_seconds:.2f}"]
    result = run.json()["results"][0]
    error = f"{result['error']:.1e} ({result['error_kind']})"
    states = result.get("truncated_to", "none")
    return [model.stem, formula, f"{result['value']:.7g}", error, states, f"{run.cpu_seconds:.2f}"]


def main() -> None:
    """Runs every case once."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("qvbs", type=Path, nargs="?", metavar="QVBS")
    parser.add_argument("--mc", type=Path, default=harness.MC)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        tandem, gene = Path(folder, "tandem.sm"), Path(folder, "gene.sm")
        tandem.write_text(TANDEM)
        gene.write_text(GENE)
        cases: list[tuple[Path, str, list[str]]] = [
            (tandem, "P=?[F<=100 b>=40]", []),
            (tandem, "P=?[F<=100 b>=40]", SIMULATE),
            (tandem, "R=?[S]", []),
            (gene, "R=?[I=20]", []),
            (gene, "R=?[I=20]", SIMULATE),
        ]
        if arguments.qvbs:
            toggle = arguments.qvbs / "hill-toggle" / "hill-toggle.prism"
            cases.append((toggle, "P=?[F<=10 p2>5 & p1>5]", []))
            cases.append((arguments.qvbs / "p53" / "p53.prism", "P=?[F<=5 p53>120]", []))
        rows = [row(arguments.mc, *case) for case in cases]
    print(harness.table(["Model", "Formula", "Value", "Error", "States", "CPU seconds"], rows))


if __name__ == "__main__":
    main()
