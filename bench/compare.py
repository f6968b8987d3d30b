#!/usr/bin/env python3
"""Time mc beside Storm, and print the tables of docs/performance.md. `bench/run` sets this up.

usage: compare.py [storm] [scaling] [workers] [reductions] [annotations] [random] [oblivious] [sampling]
"""

import functools
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
TIMEOUT = 80
# Storm would otherwise take all the memory there is on the instances that it cannot solve.
MEMORY_GIB = 12
# Storm needs about the usual timeout here, and its memory is wanted too.
SLOW = {"dlm 3 3": 300, "random 3 3": 300}
FAMILIES = {
    "dlm": ("models/dlm_counter.toml", "unbiased", ["THREADS", "INCRS"]),
    "random": ("models/dlm_counter_adversaries.toml", "random", ["THREADS", "INCRS"]),
    "sifter": ("models/sifter.toml", "sifts", ["N"]),
    "early": ("models/skip_list_early_flip.toml", "comparisons", ["LEFT", "RIGHT", "KEY"]),
    "unbiased": ("models/unbiased_counter.toml", "unbiased", ["THREADS", "INCRS", "MAX"]),
    "outline": ("models/annotated/unbiased_counter.toml", "unbiased", ["THREADS", "INCRS"]),
    "coin": ("models/shared_coin.toml", "all heads", ["THREADS", "K"]),
    "philosophers": ("models/dining_philosophers.toml", "forks put down", ["N"]),
    "skip": ("bench/skip_list_three_threads.toml", "comparisons", []),
}


@dataclass
class Run:
    """One whole process: its wall time, its peak memory and the JSON that it printed."""

    seconds: float
    mib: float
    report: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.mib:.0f} MiB"


@dataclass
class Unfinished:
    """A process that gave no answer: how long it ran, and the limit that it met."""

    seconds: float
    limit: str

    def __str__(self) -> str:
        return self.limit


def measure(command: list[str], timeout: float = TIMEOUT) -> Run | Unfinished:
    """Runs a command once, within the limits on time and memory."""
    with tempfile.TemporaryFile() as output, tempfile.NamedTemporaryFile("r") as peak:
        # A child of this script would report the script's own size as its least peak.
        timed = ["/usr/bin/time", "--format=%M", f"--output={peak.name}", *command]
        started = time.perf_counter()
        process = subprocess.Popen(timed, cwd=ROOT, stdout=output, start_new_session=True)
        watchdog = threading.Timer(timeout, os.killpg, [process.pid, 9])
        watchdog.start()
        process.wait()
        seconds = time.perf_counter() - started
        watchdog.cancel()
        if seconds >= timeout:
            return Unfinished(seconds, f"over {timeout} s")
        mib = int(peak.read().split()[-1]) / 1024
        output.seek(0)
        # Storm may print warnings before its answer.
        _, brace, rest = output.read().decode().partition("{")
        if process.returncode not in (0, 1) or not brace:
            return Unfinished(seconds, f"gave up at {seconds:.0f} s, {mib:.0f} MiB")
        return Run(seconds, mib, json.loads(brace + rest))


def mc_command(instance: str, *flags: str) -> list[str]:
    sized, *own_flags = instance.split(" --")
    family, *sizes = sized.split()
    model, check, names = FAMILIES[family]
    settings = [f"--set={name}={size}" for name, size in zip(names, sizes, strict=True)]
    return [
        "target/release/mc",
        "run",
        model,
        "--json",
        f"--only={check}",
        *settings,
        *flags,
        *(f"--{flag}" for flag in own_flags),
    ]


def mc(instance: str, *flags: str, timeout: float = TIMEOUT) -> Run | Unfinished:
    """The median of five runs, or the only one if it takes over five seconds."""
    runs: list[Run] = []
    while len(runs) < 5 and not (runs and runs[0].seconds > 5):
        run = measure(mc_command(instance, *flags), timeout)
        if isinstance(run, Unfinished):
            return run
        runs.append(run)
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


@functools.cache
def storm(instance: str, *flags: str) -> Run | Unfinished:
    return measure([sys.executable, "bench/storm_baseline.py", *instance.split(), *flags], SLOW.get(instance, TIMEOUT))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def finished(run: Run | Unfinished) -> Run:
    if isinstance(run, Unfinished):
        sys.exit(f"mc did not finish: {run}")
    return run


def speed_up(ours: Run, peer: Run | Unfinished) -> str:
    ratio = peer.seconds / ours.seconds
    figure = f"{ratio:.1f}×" if ratio < 10 else f"{ratio:.0f}×"
    return figure if isinstance(peer, Run) else f"over {figure}"


def against_storm() -> None:
    heading("instance", "mc", "Storm exact", "Storm floats", "speed-up on exact", "on floats", "memory, share of exact")
    for instance in [
        "dlm 5 1",
        "dlm 3 3",
        "unbiased 4 3 4",
        "coin 4 4",
        "dlm 4 2",
        "dlm 6 1",
        "coin 6 2",
        "coin 6 2 --without=symmetry",
        "coin 2 256",
    ]:
        sized = instance.split(" --")[0]
        ours, exact, floats = finished(mc(instance)), storm(sized), storm(sized, "--float")
        check = ours.report["checks"][0]
        memory = ""
        if isinstance(exact, Run):
            if any(Fraction(check[end]) != Fraction(exact.report[end]) for end in ("min", "max")):
                sys.exit(f"{instance}: mc gives {check}, and Storm {exact.report}")
            memory = f"1/{exact.mib / ours.mib:.0f}"
        row(instance, ours, exact, floats, speed_up(ours, exact), speed_up(ours, floats), memory)


def scaling() -> None:
    heading("instance", "states", "steps", "time and memory", "µs per state", "ns per step", "bytes per state")
    for instance in ["dlm 6 1", "dlm 7 1", "dlm 8 1", "skip"]:
        run = finished(mc(instance))
        states, steps = run.report["stats"]["states"], run.report["stats"]["steps"]
        row(
            instance,
            f"{states:,}",
            f"{steps:,}",
            run,
            f"{1e6 * run.seconds / states:.1f}",
            f"{1e9 * run.seconds / steps:.0f}",
            f"{run.mib * 2**20 / states:.0f}",
        )


def workers() -> None:
    heading("instance", "one worker", "two workers", "speed-up")
    for instance in ["dlm 3 3", "skip", "coin 8 2"]:
        # In turns, so that a change in the machine's load falls on both alike.
        pairs = [
            [finished(measure(mc_command(instance, f"--jobs={jobs}"))).seconds for jobs in (1, 2)] for _ in range(9)
        ]
        one, two = (statistics.median(times) for times in zip(*pairs, strict=True))
        row(instance, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}×")


def reductions() -> None:
    instances = ["dlm 5 1", "coin 4 4", "philosophers 4", "skip"]
    heading("search", *instances)
    techniques = ["symmetry", "partial-order", "fusion", "dead-variables", "dead-cells"]
    for flags in [[], *([f"--without={technique}"] for technique in techniques), ["--reduction=none"]]:
        runs = [mc(instance, "--jobs=1", *flags, timeout=15) for instance in instances]
        cells = [
            f"{run.report['stats']['states']:,} in {run.seconds:.2g} s" if isinstance(run, Run) else run for run in runs
        ]
        row(f"`{flags[0]}`" if flags else "default", *cells)


def random_scheduler() -> None:
    heading("instance", "mc", "Storm exact", "speed-up")
    for instance in ["random 5 1", "random 3 3"]:
        ours, exact = finished(mc(instance)), storm(instance)
        value = ours.report["checks"][0]["min"]
        if isinstance(exact, Run) and Fraction(value) != Fraction(exact.report["min"]):
            sys.exit(f"{instance}: mc gives {value}, and Storm {exact.report}")
        row(instance.replace("random", "dlm"), ours, exact, speed_up(ours, exact))


def oblivious() -> None:
    heading("instance", "time and memory", "least", "greatest")
    sizes = ["dlm 4 1", "dlm 5 1", "dlm 6 1", "dlm 3 2", "sifter 8", "sifter 12"]
    for instance in [*sizes, "early [1,2] [1,2] 3", "early [1,2,3] [1,2,3] 4"]:
        run = mc(instance, "--adversary=oblivious", timeout=60)
        ends = [run.report["checks"][0][end] for end in ("min", "max")] if isinstance(run, Run) else ["", ""]
        row(instance, run, *ends)


def sampling() -> None:
    heading("program", "runs", "time and memory", "ns per turn")
    simulate = ["target/release/mc", "simulate", "models/dlm_counter.toml", "--set=THREADS=64", "--set=INCRS=1000"]
    for name, runs, command in [
        ("a plain Rust loop", 1000, ["target/dlm_loop", "64", "1000", "1000"]),
        ("`mc simulate`", 20, [*simulate, "--json", "--runs=20", "--jobs=1"]),
        ("`mc simulate`", 200, [*simulate, "--json", "--runs=200", "--jobs=1"]),
    ]:
        run = min((finished(measure(command)) for _ in range(3)), key=lambda run: run.seconds)
        row(name, runs, run, f"{1e9 * run.seconds / run.report['turns']:.1f}")


def annotations() -> None:
    heading("instance", "`--annotations off`", "`on`", "ratio of times", "ratio of states")
    for instance in ["outline 3 3", "outline 5 2"]:
        off, on = (finished(mc(instance, f"--annotations={mode}")) for mode in ("off", "on"))
        states = on.report["stats"]["states"] / off.report["stats"]["states"]
        row(instance, off, on, f"{on.seconds / off.seconds:.0f}×", f"{states:.0f}×")
    heading("instance", "modular part", "ratio to 2 threads", "imagined states", "width")
    sizes = (2, 4, 6, 8)
    runs = [finished(mc(f"outline {threads} 1", "--annotations=modular")) for threads in sizes]
    parts = [run.report["annotations"]["modular"] for run in runs]
    for threads, part in zip(sizes, parts, strict=True):
        ratio = part["seconds"] / parts[0]["seconds"]
        row(f"outline {threads} 1", f"{part['seconds']:.2f} s", f"{ratio:.1f}×", f"{part['states']:,}", part["width"])


def main() -> None:
    tables = {"storm": against_storm, "scaling": scaling, "workers": workers, "reductions": reductions}
    tables |= {"random": random_scheduler, "oblivious": oblivious, "sampling": sampling, "annotations": annotations}
    if not set(sys.argv[1:]) <= set(tables):
        sys.exit(__doc__)
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_GIB << 30, MEMORY_GIB << 30))
    for name in sys.argv[1:] or tables:
        tables[name]()


if __name__ == "__main__":
    main()
