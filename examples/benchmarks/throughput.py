#!/usr/bin/env python3
"""Runs the same workloads over stmcc and its peers, and judges the project's targets.

Writes results.md, results.json and results.svg. GHC takes part if it is installed, with its stm
library. `scripts/bench compile` and `scripts/bench stmbench7` run the other benchmarks.
CXXFLAGS adds compiler flags; give each set of them an --output of its own.
"""

import argparse
import json
import os
import shlex
import shutil
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import reporting
from measuring import ROOT, Cell, Command, Failure, Results
from measuring import build_all, machine, measure, measure_latencies, output_of
from targets import OURS, memory_targets, speed_targets

SOURCES = Path(__file__).resolve().parent / "throughput"
FLAGS = ["-std=c++20", "-O2", "-pthread", *shlex.split(os.environ.get("CXXFLAGS", ""))]

# Each table's workloads. `memory` is a program of its own.
GROUPS = {
    "Blocks": "private-counter hot-counter transfer nested nested-idle read-1 read-8 read-30"
    " hash-set tree no-scan scan".split(),
    "Waiting": ["queue", "stack"],
    "Containers": ["unordered_map", "map", "bounded-queue"],
    "Everyday code": "std-vector std-map std-map-large std-deque strings lru stm-map string-map"
    " settings order-book thread-pool pop-delete pop-under-readers".split(),
}
WORKLOADS = [name for names in GROUPS.values() for name in names] + ["memory"]


def has_ghc() -> bool:
    try:
        return bool(shutil.which("ghc") and output_of(["ghc-pkg", "latest", "stm"]))
    except Failure:
        return False


class Programs:
    """Builds the programs in a directory, unless they are newer than all they are made from."""

    def __init__(self, stmcc: Path, directory: Path, with_ghc: bool) -> None:
        self.directory = directory
        ours, clang = [str(stmcc), *FLAGS], ["clang++-19", *FLAGS]
        harness = str(directory / "harness.o")
        self.harness = self.command("harness.o", clang, "harness.cpp", "-c")
        self.memory = self.command("memory", ours, "memory.stm.cpp", harness)
        gcc = ["g++", *FLAGS, "-fgnu-tm", "-DGCC_TM"]
        services = [str(SOURCES / name) for name in ("services.stm.cpp", "nodes.stm.cpp")]
        with_mutex = [*clang, "-DWITH_MUTEX", *services]
        self.systems = [
            (system, self.command(name, compiler, source, harness))
            for system, name, compiler, source in (
                (OURS, "stmcc", ours, "stmcc.stm.cpp"),
                (OURS, "containers", ours, "containers.cpp"),
                (OURS, "everyday", [*ours, *services], "everyday.stm.cpp"),
                ("mutex", "everyday-mutex", with_mutex, "everyday.stm.cpp"),
                ("mutex", "mutex", clang, "sections.cpp"),
                ("mutex", "containers-mutex", clang, "containers_mutex.cpp"),
                ("fine locks", "fine-locks", clang, "fine_locks.cpp"),
                ("GCC TM", "gcc-tm", gcc, "sections.cpp"),
                ("condition", "condition", clang, "condition.cpp"),
                ("spin lock", "spin-lock", clang, "spin_lock.cpp"),
            )
        ]
        tbb = self.command("containers-tbb", clang, "containers_tbb.cpp", harness, "-ltbb")
        self.systems.append(("oneTBB", tbb))
        if with_ghc:
            ghc = ["ghc", "-O2", "-threaded", "-fforce-recomp", "-outputdir", str(directory / "hs")]
            self.systems.append(("GHC", self.command("ghc", ghc, "Queue.hs")))

        library = stmcc.resolve().parent.parent / "lib"
        headers = (library / "stmcc" / "include" / "stm").resolve().rglob("*.h")
        self.inputs = [Path(__file__), *SOURCES.iterdir()]
        self.our_inputs = [stmcc, *library.glob("libstm.*"), *headers]
        self.stmcc = str(stmcc)

    def command(self, name: str, compiler: Command, source: str, *more: str) -> Command:
        return [*compiler, str(SOURCES / source), *more, "-o", str(self.directory / name)]

    def is_stale(self, command: Command) -> bool:
        inputs = self.inputs + (self.our_inputs if command[0] == self.stmcc else [])
        output = Path(command[-1])
        return not output.exists() or output.stat().st_mtime < max(map(os.path.getmtime, inputs))

    def build(self) -> None:
        self.directory.mkdir(parents=True, exist_ok=True)
        for stage in ([self.harness], [self.memory, *(command for _, command in self.systems)]):
            build_all(list(filter(self.is_stale, stage)))

    def cells(self, workloads: list[str], threads: list[int], seconds: float) -> list[Cell]:
        offers = [
            (system, command[-1], output_of([command[-1], "--list"]).split())
            for system, command in self.systems
        ]
        return [
            Cell(workload, system, count, [program, workload, str(count), str(seconds)])
            for workload in workloads
            for count in threads
            for system, program, offered in offers
            if workload in offered
        ]


def report(results: Results, memory: dict[str, Any], method: str, directory: Path) -> str:
    targets = [*speed_targets(results), *(memory_targets(memory) if memory else [])]
    sections = [
        f"{method}.\nMillions of operations a second: the median, ± half the range, and in"
        " brackets stmcc's rate over the peer's.\nAfter it come the median, 99th and 99.9th"
        " percentile of the time for one operation, which includes a look at the clock.\n"
    ]
    for title, workloads in GROUPS.items():
        group = Results(cell for cell in results.cells if cell.workload in workloads)
        if group.cells:
            sections.append(f"### {title}\n\n{reporting.table(group, with_latencies=True)}")
    scans = Results(
        replace(cell, runs=[{**run, "operations": run["scans"]} for run in cell.runs])
        for cell in results.cells
        if cell.workload == "scan"
    )
    if scans.cells:
        sections.append(f"### Scans a second\n\n{reporting.table(scans, unit=1)}")
    if targets:
        rows = [[t.name, t.goal, t.reached, "yes" if t.met else "NO"] for t in targets]
        heading = ["Target", "Goal", "Reached", "Met"]
        sections.append(f"### Targets\n\n{reporting.markdown([heading, *rows])}")

    cells: list[dict[str, Any]] = [
        {**cell.as_json(), "ratio": results.ratio(cell.workload, OURS, cell.system, cell.threads)}
        for cell in results.cells
    ]
    document = dict(method=method, cells=cells, memory=memory, targets=list(map(asdict, targets)))
    text = "\n".join(sections)
    (directory / "results.md").write_text(text)
    (directory / "results.json").write_text(json.dumps(document, indent=1) + "\n")
    (directory / "results.svg").write_text(
        reporting.chart(results, f"Millions of operations a second. {method}.")
    )
    return text


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def thread_counts(text: str) -> list[int]:
    return sorted(set(map(positive, text.split(","))))


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    add = parser.add_argument
    add("workloads", nargs="*", metavar="WORKLOAD", help=f"by default all: {' '.join(WORKLOADS)}")
    add("--quick", action="store_true", help="short runs, for a rough picture in a minute")
    add("--threads", type=thread_counts, default=[1, 2, 8], help="by default 1,2,8")
    add("--runs", type=positive, help="of each measurement; by default 7")
    add("--milliseconds", type=positive, help="of each run; by default 100")
    add("--commits", type=positive, help="for the memory test; by default 100 million")
    add("--no-ghc", action="store_true", help="leave GHC out even if it is installed")
    add("--stmcc", type=Path, default=ROOT / "build" / "bin" / "stmcc")
    add("--output", type=Path, default=ROOT / "build" / "bench", help="by default build/bench")
    options = parser.parse_args()
    for unknown in set(options.workloads) - set(WORKLOADS):
        parser.error(f"no workload is called '{unknown}'; there are: {' '.join(WORKLOADS)}")
    if not options.stmcc.is_file():
        parser.error(f"no compiler at {options.stmcc}")
    options.workloads = [name for name in WORKLOADS if name in (options.workloads or WORKLOADS)]
    options.runs = options.runs or (3 if options.quick else 7)
    options.milliseconds = options.milliseconds or (40 if options.quick else 100)
    options.commits = options.commits or (10**7 if options.quick else 10**8)
    return options


def main() -> int:
    options = parse_options()
    seconds = options.milliseconds / 1000
    try:
        with_ghc = not options.no_ghc and has_ghc()
        programs = Programs(options.stmcc, options.output.resolve() / "programs", with_ghc)
        programs.build()
        cells = programs.cells(options.workloads, options.threads, seconds)
        results = measure(cells, options.runs, timeout=seconds + 120)
        timed = [cell for cell in cells if cell.system != "GHC"]
        measure_latencies(timed, (options.runs + 2) // 3, timeout=seconds + 120)
        memory = {}
        if "memory" in options.workloads:
            memory = json.loads(output_of([programs.memory[-1], str(options.commits)]))
        method = f"{machine()}; {options.runs} interleaved runs of {seconds:g} s"
        print(report(results, memory, method, options.output))
    except (Failure, OSError) as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    print(f"Written to {options.output}/results.md, .json and .svg")
    return 0


if __name__ == "__main__":
    sys.exit(main())
