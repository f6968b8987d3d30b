#!/usr/bin/env python3
"""Run published crates' own loom tests on loom and on polaris-loom, and compare verdicts and times.

Each crate is copied from the registry into WORK. Only its manifest is changed: the line that names
loom, and the development dependencies that its loom tests do not use. Three crates are then built
again with one ordering weakened, and must fail. The status is 1 if a test that passes on loom fails
here, unless it is listed below with its reason, or if a weakened crate passes.
"""

import argparse
import json
import math
import os
import re
import resource
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CFGS = "--cap-lints=allow --cfg loom --cfg st3_loom --cfg oneshot_loom"
STAND_IN = f'package = "polaris-loom"\npath = {json.dumps(str(ROOT / "loom"))}'
LOOM = 'version = "0.7"'


@dataclass(frozen=True)
class Suite:
    """A crate, and how its loom tests are run."""

    name: str
    version: str
    flags: str
    preemptions: int | None = None
    needs: tuple[str, ...] = ()
    """The development dependencies to keep."""
    patched: tuple[str, ...] = ()
    """Dependencies that use loom too, and so must use the same one."""
    only: str = ""
    """What the name of a loom test contains."""
    weakening: tuple[str, str, str] | None = None
    """A file, some text in it, and that text with a weaker ordering."""
    explained: dict[str, str] = field(default_factory=dict)


SUITES = [
    Suite(
        "loom",
        "0.7.3",
        "--tests",
        explained={
            "atomic::lazy_static_arc_shutdown": "it expects statics to go before the threads end",
            "thread_local::drop": "it counts in a static, and so relies on being run once",
        },
    ),
    Suite(
        "concurrent-queue",
        "2.5.0",
        "--test loom --features loom",
        preemptions=2,
        weakening=("src/bounded.rs", "stamp.load(Ordering::Acquire)", "stamp.load(Ordering::Relaxed)"),
    ),
    Suite(
        "st3",
        "0.4.1",
        "--test integration",
        preemptions=2,
        weakening=("src/fifo.rs", "wrapping_add(1), Release", "wrapping_add(1), Relaxed"),
    ),
    Suite("bytes", "1.12.2", "--lib", only="fuzz"),
    Suite("event-listener", "5.4.2", "--test loom --features loom", needs=("waker-fn",), patched=("parking",)),
    Suite(
        "oneshot",
        "0.2.1",
        "--test loom --test sync --test async --test future --features loom,std,async",
        weakening=("src/receiver.rs", "fence(Acquire)", "fence(Release)"),
        explained={"loom::poll_then_drop_receiver_during_send": "the crate frees its channel early"},
    ),
    Suite("sharded-slab", "0.1.7", "--lib --features loom", 2, ("proptest",), only="::loom_"),
    Suite("left-right", "0.11.8", "--test loom"),
    Suite("parking", "2.2.1", "--test loom --features loom"),
]
VERSIONS = {suite.name: suite.version for suite in SUITES}


@dataclass(frozen=True)
class Run:
    """How one test ended, and the processor time that it took."""

    verdict: str
    seconds: float
    output: str


def download(work: Path) -> dict[str, Path]:
    """The registry's copy of each crate."""
    folder = work / "download"
    (folder / "src").mkdir(parents=True, exist_ok=True)
    (folder / "src/lib.rs").touch()
    wanted = "".join(f'{name} = "={version}"\n' for name, version in VERSIONS.items())
    manifest = f'[package]\nname = "download"\nedition = "2021"\n[workspace]\n[dependencies]\n{wanted}'
    (folder / "Cargo.toml").write_text(manifest)
    metadata = subprocess.check_output(["cargo", "metadata", "--format-version=1", "-q"], cwd=folder)
    packages = json.loads(metadata)["packages"]
    return {
        package["name"]: Path(package["manifest_path"]).parent
        for package in packages
        if VERSIONS.get(package["name"]) == package["version"]
    }


def copy(source: Path, folder: Path, needs: tuple[str, ...], loom: str) -> None:
    """Copies a crate, and makes it depend on `loom`."""
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("Cargo.lock", "benches", "examples"))
    kept = []
    for table in re.split(r"(?m)^(?=\[)", (folder / "Cargo.toml").read_text()):
        header = table.partition("\n")[0]
        unused = re.search(r"dev-dependencies\.([\w-]+)\]", header)
        if header.endswith("dependencies.loom]"):
            kept.append(re.sub(r'version = ".*"', lambda _: loom, table))
        elif header not in ("[[bench]]", "[[example]]") and (not unused or unused[1] in needs):
            kept.append(table)
    (folder / "Cargo.toml").write_text("".join(kept))


def prepare(suite: Suite, sources: dict[str, Path], folder: Path, loom: str) -> None:
    copy(sources[suite.name], folder, suite.needs, loom)
    manifest = (folder / "Cargo.toml").read_text()
    if suite.name == "loom":
        # Its tests become those of an empty crate that depends on one loom or the other.
        shutil.rmtree(folder / "src")
        manifest = (
            '[package]\nname = "loom-tests"\nedition = "2021"\n[features]\ndefault = ["futures"]\n'
            f'futures = []\n[dependencies]\nfutures-util = "0.3"\n[dependencies.loom]\n{loom}\n'
            'features = ["futures"]\n'
        )
    manifest += "\n[workspace]\n[patch.crates-io]\n"
    for name in suite.patched:
        copy(sources[name], folder.with_name(f"{folder.name}-{name}"), (), loom)
        manifest += f'{name} = {{ path = "../{folder.name}-{name}" }}\n'
    (folder / "Cargo.toml").write_text(manifest)


def build(suite: Suite, folder: Path, target: Path) -> dict[str, tuple[str, str]]:
    """For each test, its program and its name there."""
    command = ["cargo", "test", "--release", "--no-run", "-q", "--message-format=json-render-diagnostics"]
    environment = os.environ | {"RUSTFLAGS": CFGS, "CARGO_TARGET_DIR": str(target)}
    events = subprocess.check_output([*command, *suite.flags.split()], cwd=folder, env=environment)
    tests = {}
    for event in map(json.loads, events.splitlines()):
        if event.get("executable") and event["profile"]["test"]:
            listing = subprocess.check_output([event["executable"], "--list"], text=True)
            ignored = subprocess.check_output([event["executable"], "--list", "--ignored"], text=True)
            for name in re.findall(r"(?m)^(.*): test$", listing):
                if suite.only in name and f"{name}: test" not in ignored.splitlines():
                    tests[f"{event['target']['name']}::{name}"] = (event["executable"], name)
    return tests


def run(suite: Suite, program: str, name: str, timeout: float) -> Run:
    bound = {} if suite.preemptions is None else {"LOOM_MAX_PREEMPTIONS": str(suite.preemptions)}
    environment = os.environ | bound | {"RUST_BACKTRACE": "0"}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    try:
        command = [program, "--exact", name]
        done = subprocess.run(command, capture_output=True, errors="replace", timeout=timeout, env=environment)
        verdict, output = "fail" if done.returncode else "pass", done.stdout + done.stderr
    except subprocess.TimeoutExpired:
        verdict, output = "timeout", ""
    return Run(verdict, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, output)


def run_all(suite: Suite, folder: Path, timeout: float) -> dict[str, Run]:
    tests = build(suite, folder, folder.parent / "target")
    return {test: run(suite, *place, timeout) for test, place in tests.items()}


def weaken(suite: Suite, folder: Path, before: dict[str, Run], timeout: float) -> bool:
    """Whether some test fails once the suite's ordering has been weakened."""
    if suite.weakening is None:
        return True
    file, strong, weak = suite.weakening
    text = (folder / file).read_text()
    if strong not in text:
        sys.exit(f"{suite.name}: {file} does not contain {strong}")
    (folder / file).write_text(text.replace(strong, weak))
    runs = run_all(suite, folder, timeout)
    failed = [test for test, done in runs.items() if done.verdict == "fail" and before[test].verdict == "pass"]
    print(f"{suite.name} with {weak} in {file}: {len(failed)} of {len(runs)} tests fail", file=sys.stderr)
    return bool(failed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, metavar="WORK", help="a folder for copies and builds")
    parser.add_argument("--only", nargs="+", choices=VERSIONS, default=list(VERSIONS), metavar="CRATE")
    parser.add_argument("--timeout", type=float, default=60, metavar="SECONDS", help="for one test")
    args = parser.parse_args()
    work = args.work.resolve()
    sources, is_sound, ratios = download(work), True, []
    print("| crate | preemptions | tests | pass on loom | pass here | loom | here | loom ÷ here |")
    print("|---|---|---|---|---|---|---|---|")
    for suite in (suite for suite in SUITES if suite.name in args.only):
        runs = []
        for side, loom in (("loom", LOOM), ("ours", STAND_IN)):
            prepare(suite, sources, work / f"{suite.name}-{side}", loom)
            runs.append(run_all(suite, work / f"{suite.name}-{side}", args.timeout))
        theirs, ours = runs
        for test, peer in theirs.items():
            own = ours[test]
            if own.verdict != "pass" or peer.verdict != "pass" or max(own.seconds, peer.seconds) > 1:
                times = f"loom {peer.verdict} {peer.seconds:.2f} s, here {own.verdict} {own.seconds:.2f} s"
                print(f"{suite.name} {test}: {times}", suite.explained.get(test, ""), file=sys.stderr)
            if peer.verdict == "pass" and own.verdict == "fail" and test not in suite.explained:
                print(own.output[-4000:], file=sys.stderr)
                is_sound = False
            if peer.seconds > 1 and "fail" not in (peer.verdict, own.verdict):
                ratios.append(peer.seconds / own.seconds)
        passed = [sum(done.verdict == "pass" for done in side.values()) for side in runs]
        peer_time, own_time = (sum(done.seconds for done in side.values()) for side in runs)
        bound = "any" if suite.preemptions is None else suite.preemptions
        cells = [f"{suite.name} {suite.version}", bound, len(theirs), *passed]
        cells += [f"{peer_time:.2f} s", f"{own_time:.2f} s", f"{peer_time / own_time:.1f}"]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        is_sound &= weaken(suite, work / f"{suite.name}-ours", ours, args.timeout)
    if ratios:
        mean = math.exp(sum(map(math.log, ratios)) / len(ratios))
        print(f"\nOver the {len(ratios)} tests that take loom more than a second: {mean:.1f} times as fast.")
    return int(not is_sound)


if __name__ == "__main__":
    sys.exit(main())
