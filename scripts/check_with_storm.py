#!/usr/bin/env python3
"""Export models with mc, solve the exports again with Storm in exact mode, and compare.

usage: check_with_storm.py MC [MODEL ...]      (needs stormpy 2.0.0; the default is all of models/)

mc ranges over the schedulers under which the main thread returns. So does Storm's `Rmin [F "done"]`,
but its maxima do not. Every run that returns is paid for exactly one result, so the rewards of a
result are shifted to be positive, and for a maximum also negated, and only minima are asked for.
The greatest cost is Storm's greatest total reward. Fairness and the weaker adversaries are passed over.
"""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

import stormpy

ACTION = re.compile(r"(\taction \d+) \[(.*)\]\n(?=\t\t(\d+) )")


def solve(drn: str, query: str) -> Fraction | None:
    """Storm's value at the initial state; None for infinity."""
    with tempfile.NamedTemporaryFile("w", suffix=".drn") as file:
        file.write(drn)
        file.flush()
        model = stormpy.build_model_from_drn[stormpy.Rational](file.name)
    result = stormpy.model_checking(model, stormpy.parse_properties(query)[0], only_initial_states=True)
    value = str(result[model.initial_states[0]]).split()[0]
    return None if "inf" in value else Fraction(value)


def with_results(drn: str, column: int, change: Callable[[Fraction], Fraction]) -> str:
    """The export with one reward changed on each step in which the main thread returns."""
    finals = set(re.findall(r"^state (\d+) \[.*\] done", drn, re.MULTILINE))

    def action(found: re.Match[str]) -> str:
        rewards = found[2].split(", ")
        if found[3] in finals:
            rewards[column] = str(change(Fraction(rewards[column])))
        return f"{found[1]} [{', '.join(rewards)}]\n"

    states = re.split(r"^(?=state )", drn, flags=re.MULTILINE)
    return "".join(state if " done" in state.partition("\n")[0] else ACTION.sub(action, state) for state in states)


def extrema(drn: str, column: int, is_cost: bool) -> list[Fraction | None]:
    name = drn.split("@reward_models\n")[1].split()[column]
    least = f'R{{"{name}"}}min=? [F "done"]'
    if is_cost:
        return [solve(drn, least), solve(drn, f'R{{"{name}"}}max=? [C]')]
    shift = 1 + max(abs(Fraction(found[2].split(", ")[column])) for found in ACTION.finditer(drn))
    low = solve(with_results(drn, column, lambda score: shift + score), least)
    high = solve(with_results(drn, column, lambda score: shift - score), least)
    return [None if low is None else low - shift, None if high is None else shift - high]


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    mc, *models = sys.argv[1:]
    library = sorted((Path(__file__).resolve().parent.parent / "models").rglob("*.toml"))
    compared = wrong = 0
    for model in models or map(str, library):
        report = json.loads(subprocess.run([mc, "run", model, "--json"], capture_output=True, check=False).stdout)
        checks = [check for check in report["checks"] if check["min"] is not None]
        drn = subprocess.run([mc, "export", model], capture_output=True, text=True, check=True).stdout
        for column, check in enumerate(checks):
            ours = [None if check[end] == "inf" else Fraction(check[end]) for end in ("min", "max")]
            if check["adversary"] != "strong" or check.get("returns") == "fair":
                continue
            if "returns" in check:
                theirs = [solve(drn, f'P{end}=? [F "done"]') for end in ("min", "max")]
            else:
                theirs = extrema(drn, column, check["measure"] == "E[cost]")
            compared += 1
            wrong += ours != theirs
            verdict = "agrees" if ours == theirs else f"DIFFERS: Storm gives {theirs}"
            print(f"{Path(model).name}: {check['name']}: [{check['min']}, {check['max']}] {verdict}", flush=True)
    print(f"{compared - wrong} of {compared} checks agree")
    sys.exit(1 if wrong or not compared else 0)


if __name__ == "__main__":
    main()
