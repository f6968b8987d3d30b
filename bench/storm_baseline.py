#!/usr/bin/env python3
"""Solve a benchmark family with Storm (pip install stormpy==2.0.0) and print one JSON line.

usage: storm_baseline.py (dlm | random) THREADS INCRS | unbiased THREADS INCRS MAX | coin THREADS K  [--float]

The PRISM models are written as an expert would: dead variables are reset, and the 64 random bits of
the DLM counter are replaced by their count of trailing zeros, capped where it stops mattering.
"""

import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable

import stormpy


def threads(count: int, body: str, names: list[str]) -> str:
    text = f"module t1\n{body}endmodule\n"
    for i in range(2, count + 1):
        text += f"module t{i} = t1[{', '.join(f'{n}1={n}{i}' for n in names)}] endmodule\n"
    return text


def counter(count: int, body: str, names: list[str], cell: str, result: str) -> tuple[str, str]:
    finished = " & ".join(f"left{i}=0" for i in range(1, count + 1))
    model = (
        f"mdp\n{cell}\n{threads(count, body, names)}"
        f"module main\n over : bool;\n [read] !over & {finished} -> (over'=true);\n [] over -> true;\nendmodule\n"
        f'rewards "r" [read] true : {result}; endrewards\n'
    )
    return model, "Rmin=? [F over]; Rmax=? [F over]"


def dlm(count: int, incrs: int) -> tuple[str, str]:
    top = count * incrs - 1
    draw = " + ".join(f"1/{2 ** min(z + 1, top)} : (z1'={z}) & (pc1'=1)" for z in range(top + 1))
    finish = "(pc1'=0) & (z1'=0) & (seen1'=0) & (left1'=left1-1)"
    body = (
        f" left1 : [0..{incrs}] init {incrs}; pc1 : [0..2]; z1 : [0..{top}]; seen1 : [0..{top}];\n"
        f" [] pc1=0 & left1>0 -> {draw};\n"
        " [] pc1=1 & z1>=k -> (pc1'=2) & (seen1'=k);\n"
        f" [] pc1=1 & z1<k -> {finish};\n"
        f" [] pc1=2 & seen1=k -> (k'=k+1) & {finish};\n"
        " [] pc1=2 & seen1!=k -> (pc1'=1) & (seen1'=0);\n"
    )
    return counter(count, body, ["left", "pc", "z", "seen"], f"global k : [0..{top + 1}];", "pow(2, k) - 1")


def random_dlm(count: int, incrs: int) -> tuple[str, str]:
    """The chain of the random scheduler. Each thread has one command enabled, which is one turn."""
    top = count * incrs - 1

    def draw(update: str) -> str:
        return " + ".join(f"1/{2 ** min(z + 1, top)} : {update} & (z1'={z}) & (pc1'=1)" for z in range(top + 1))

    body = f" left1 : [0..{incrs}] init {incrs}; pc1 : [0..2]; z1 : [0..{top}]; seen1 : [0..{top}];\n"
    body += " [start] pc1=0 & left1>0 -> " + draw("(seen1'=0)") + ";\n"
    body += " [] pc1=1 & z1>=k -> (pc1'=2) & (seen1'=k);\n [] pc1=2 & seen1!=k -> (pc1'=1) & (seen1'=0);\n"
    for guard, write in [("pc1=1 & z1<k", ""), ("pc1=2 & seen1=k", "(k'=k+1) & ")]:
        finish = f"{write}(seen1'=0) & (left1'=left1-1)"
        body += f" [] {guard} & left1=1 -> {finish} & (pc1'=0) & (z1'=0);\n [] {guard} & left1>1 -> {draw(finish)};\n"
    model, _ = counter(count, body, ["left", "pc", "z", "seen"], f"global k : [0..{top + 1}];", "pow(2, k) - 1")
    return model.replace("mdp", "dtmc", 1), "R=? [F over]"


def unbiased(count: int, incrs: int, cap: int) -> tuple[str, str]:
    body = (
        f" left1 : [0..{incrs}] init {incrs}; add1 : [0..{cap + 1}];\n"
        f" [] add1=0 & left1>0 -> 1/(min(c,{cap})+1) : (add1'=min(c,{cap})+1)"
        f" + 1-1/(min(c,{cap})+1) : (left1'=left1-1);\n"
        " [] add1>0 -> (c'=c+add1) & (add1'=0) & (left1'=left1-1);\n"
    )
    return counter(count, body, ["left", "add"], f"global c : [0..{count * incrs * (cap + 1)}];", "c")


def coin(count: int, k: int) -> tuple[str, str]:
    edge = (k + 1) * count
    body = (
        " pc1 : [0..3]; up1 : [0..1];\n"
        " [] pc1=0 -> 1/2 : (pc1'=1) + 1/2 : (pc1'=1) & (up1'=1);\n"
        " [] pc1=1 -> (c'=c+2*up1-1) & (pc1'=2) & (up1'=0);\n"
        f" [] pc1=2 & c<={count} -> (pc1'=3);\n"
        f" [] pc1=2 & c>={2 * edge - count} -> (pc1'=3) & (up1'=1);\n"
        f" [] pc1=2 & c>{count} & c<{2 * edge - count} -> (pc1'=0);\n"
    )
    heads = " & ".join(f"pc{i}=3 & up{i}=1" for i in range(1, count + 1))
    model = f"mdp\nglobal c : [0..{2 * edge}] init {edge};\n{threads(count, body, ['pc', 'up'])}"
    return model, f"Pmin=? [F {heads}]; Pmax=? [F {heads}]"


def main() -> None:
    family, *sizes = [a for a in sys.argv[1:] if a != "--float"]
    families: dict[str, Callable[..., tuple[str, str]]] = {
        "dlm": dlm,
        "random": random_dlm,
        "unbiased": unbiased,
        "coin": coin,
    }
    text, query = families[family](*map(int, sizes))
    started = time.perf_counter()
    with tempfile.NamedTemporaryFile("w", suffix=".prism") as file:
        file.write(text)
        file.flush()
        program = stormpy.parse_prism_program(file.name)
    properties = stormpy.parse_properties(query, program)
    build = stormpy.build_model[float if "--float" in sys.argv else stormpy.Rational]
    model = build(program, properties)
    values = [
        str(stormpy.model_checking(model, p, only_initial_states=True)[model.initial_states[0]]).split()[0]
        for p in properties
    ]
    print(
        json.dumps(
            {
                "min": values[0],
                "max": values[-1],
                "states": model.nr_states,
                "seconds": round(time.perf_counter() - started, 3),
                "peak_mib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
            }
        )
    )


if __name__ == "__main__":
    main()
