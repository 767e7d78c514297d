#!/usr/bin/env python3
"""Exports models as JANI, and checks that Storm finds in them what mc finds in the originals.

It needs stormpy 2. Without MODELS it takes small ones of every language from the repository. For
some labels it compares a time-bounded and a long-run probability, and for every reward structure
the long-run average, each the greatest over the schedulers. The status is 1 if a value differs.
"""

import argparse
import json
import math
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import harness

BUNDLED = (
    "tests/cases/release-1/*.*",
    "tests/cases/jani/*.jani",
    "tests/nets/*.*",
    "papers/cloth-2006/device.mrm",
    "papers/cloth-2006/gsm.prism",
    "papers/lampka-siegle-2013/running.mfm",
    "papers/riedl-2014/ftn.lares",
)
# Storm is too slow on these.
LEFT_OUT = ("dds2.arcade", "water1_PNP.arcade")
# Ten times the precision that both checkers are asked for.
AGREEMENT = 1e-5


@dataclass(frozen=True)
class Question:
    """One question in the names of the original and in those of the export."""

    original: str
    exported: str


def questions(jani: Any, labels: int) -> Iterator[Question]:
    """The questions for an export. A variable that was renamed has its name in its comment."""
    transient = [it for it in jani["variables"] if it.get("transient")]
    is_hidden = jani.get("x-mc-tangible-only", False)
    if is_hidden:
        tangible = transient.pop()["name"]
    for variable in [it for it in transient if it["type"] == "bool"][:labels]:
        own, other = f'"{variable.get("comment", variable["name"])}"', f'"{variable["name"]}"'
        goal = f'("{tangible}" & {other})' if is_hidden else other
        yield Question(f"Pmax=? [F<=1 {own}]", f"Pmax=? [F<=1 {goal}]")
        yield Question(f"LRAmax=? [{own}]", f"LRAmax=? [{other}]")
    for number, variable in enumerate([it for it in transient if it["type"] == "real"], start=1):
        yield Question(f"R{{{number}}}max=? [S]", f'R{{"{variable["name"]}"}}max=? [LRA]')


def storm_child(path: str, *formulas: str) -> None:
    """Prints Storm's answers. It runs apart, since Storm may end the process."""
    import stormpy

    model, _ = stormpy.parse_jani_model(path)
    properties = stormpy.parse_properties(";".join(formulas), model)
    built = stormpy.build_model(model, properties)
    # Storm's sound mode gives up on automata whose vanishing states have cycles.
    plain = stormpy.Environment()
    results = [stormpy.model_checking(built, each, environment=plain) for each in properties]
    values = [result.get_value(built.initial_states[0]) for result in results]
    print("\n" + json.dumps(values))


def compare(model: Path, path: Path, options: argparse.Namespace) -> tuple[list[object], bool]:
    """A row of the table, and whether all values agree."""
    export = harness.run([options.mc, "export", model, "-o", path])
    if not export.ok:
        return [model.name, "", "", 0, f"no export: {export.stderr.strip()[:80]}"], False
    jani = json.loads(path.read_text(encoding="utf-8"))
    asked = list(questions(jani, options.labels))
    asked.append(Question("Pmax=? [F deadlock]", 'Pmax=? [F "deadlock"]'))
    form = "network" if len(jani["automata"][0]["locations"]) == 1 else "states"
    row: list[object] = [model.name, jani["type"], form, len(asked)]
    own = harness.run([options.mc, model, *(it.original for it in asked), "--json"], options.cap)
    child = [sys.executable, __file__, "--child", str(path), *(it.exported for it in asked)]
    other = harness.run(child, options.cap)
    for checker, run in (("mc", own), ("Storm", other)):
        if not run.ok:
            cause = "timed out" if run.timed_out else run.stderr.strip()[-80:]
            return [*row, f"{checker} failed: {cause}"], False
    answers = zip(own.json()["results"], json.loads(other.stdout.splitlines()[-1]), strict=True)
    for result, value in answers:
        if not math.isclose(float(result["value"]), value, rel_tol=AGREEMENT, abs_tol=AGREEMENT):
            return [*row, f"{result['formula']} is {result['value']}, in Storm {value}"], False
    return [*row, "agree"], True


def main() -> None:
    """Compares the models."""
    if sys.argv[1:2] == ["--child"]:
        storm_child(*sys.argv[2:])
        return
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, nargs="*", metavar="MODELS")
    parser.add_argument("--labels", type=int, default=3, help="labels to ask about in each model")
    parser.add_argument("--cap", type=float, default=60, help="seconds for each run")
    parser.add_argument("--mc", type=Path, default=harness.MC, help="the binary to check")
    options = parser.parse_args()
    bundled = [path for pattern in BUNDLED for path in sorted(harness.ROOT.glob(pattern))]
    bundled = [path for path in bundled if path.suffix != ".json" and path.name not in LEFT_OUT]
    models = options.models or bundled
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        for model in models:
            outcomes.append(compare(model, Path(folder) / "model.jani", options))
            print(*outcomes[-1][0], sep=" | ", file=sys.stderr)
    header = ["Model", "Type", "Written as", "Questions", "Outcome"]
    print(harness.table(header, [row for row, _ in outcomes]))
    sys.exit(not all(agrees for _, agrees in outcomes))


if __name__ == "__main__":
    main()
