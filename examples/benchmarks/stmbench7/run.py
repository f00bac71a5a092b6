#!/usr/bin/env python3
"""Runs STMBench7 over stmcc, one reader-writer lock and medium-grained locks.

Writes stmbench7.md, stmbench7.json and stmbench7.svg.
"""

import argparse
import json
import os
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Iterator

SOURCES = Path(__file__).resolve().parent
sys.path.insert(0, str(SOURCES.parent))

import reporting  # noqa: E402
from measuring import ROOT, Cell, Command, Failure, Results  # noqa: E402
from measuring import build_all, machine, measure  # noqa: E402
from targets import OURS, Target, at_least  # noqa: E402
from throughput import FLAGS, positive, thread_counts  # noqa: E402

COARSE, MEDIUM = "coarse lock", "medium locks"
PROGRAMS = {OURS: "stmcc", COARSE: "coarse-lock", MEDIUM: "medium-locks"}
SHARED_SOURCES = ["design.stm.cpp", "operations.stm.cpp", "invariants.stm.cpp"]
WARNINGS = ["-Wall", "-Wextra", "-Werror"]
THOUSAND = 1e3


@dataclass
class Mix:
    reads: int
    modifications: bool = False
    long_traversals: bool = False
    manual: bool = True

    @property
    def name(self) -> str:
        extras = ", SM" * self.modifications + ", LT" * self.long_traversals
        return f"{self.reads}% reads{extras}{'' if self.manual else ', no manual'}"

    @property
    def arguments(self) -> Command:
        return [
            *["--reads", str(self.reads)],
            *["--no-modifications"] * (not self.modifications),
            *["--no-long-traversals"] * (not self.long_traversals),
            *["--no-manual"] * (not self.manual),
        ]


MIXES = [Mix(100), Mix(90), Mix(60), Mix(90, modifications=True), Mix(60, modifications=True)]
MIXES += [Mix(60, manual=False)]
LONG_MIXES = [Mix(reads, modifications=True, long_traversals=True) for reads in (90, 60)]


def build(stmcc: Path, directory: Path) -> None:
    """Builds the three programs, unless they are newer than all they are made from."""
    library = stmcc.resolve().parent.parent / "lib"
    headers = (library / "stmcc" / "include" / "stm").resolve().rglob("*.h")
    inputs = [Path(__file__), *SOURCES.glob("*.cpp"), *SOURCES.glob("*.h")]
    newest = max(map(os.path.getmtime, [*inputs, stmcc, *library.glob("libstm.*"), *headers]))
    programs = [directory / name for name in PROGRAMS.values()]
    if all(path.exists() and path.stat().st_mtime > newest for path in programs):
        return

    ours, clang = [str(stmcc), *FLAGS], ["clang++-19", *FLAGS]
    compilations: list[Command] = []

    def objects(compiler: Command, prefix: str, sources: list[str]) -> list[str]:
        outputs = [str(directory / f"{prefix}-{source}.o") for source in sources]
        for source, output in zip(sources, outputs):
            compilations.append([*compiler, *WARNINGS, "-c", str(SOURCES / source), "-o", output])
        return outputs

    transactional = objects(ours, "stm", [*SHARED_SOURCES, "transactions.stm.cpp"])
    plain = objects([*clang, "-DSB7_LOCKS"], "plain", SHARED_SOURCES)
    driver = objects(clang, "plain", ["driver.cpp", "main.cpp"])
    coarse, medium = objects(clang, "plain", ["coarse_lock.cpp", "medium_locks.cpp"])
    links = [[*ours, *transactional], [*clang, *plain, coarse], [*clang, *plain, medium]]
    directory.mkdir(parents=True, exist_ok=True)
    build_all(compilations)
    build_all([[*link, *driver, "-o", str(path)] for link, path in zip(links, programs)])


def cells(options: argparse.Namespace, directory: Path) -> Iterator[Cell]:
    """A short timed run would measure which long traversals it drew, so those are counted."""
    timed = ["--seconds", str(options.milliseconds / 1000)]
    counted = ["--operations", str(options.operations)]
    for mix in MIXES + LONG_MIXES:
        common = ["--json", "--size", options.size, *(counted if mix.long_traversals else timed)]
        for threads in options.threads:
            for system, program in PROGRAMS.items():
                arguments = [*common, *mix.arguments, "--threads", str(threads)]
                yield Cell(mix.name, system, threads, [str(directory / program), *arguments])


def targets(results: Results) -> Iterator[Target]:
    for mix in MIXES + LONG_MIXES:
        name = f"{mix.name}, 2 threads, over the coarse lock"
        goal = 1.3 if mix.reads == 60 else 1
        yield from at_least(name, goal, [results.ratio(mix.name, OURS, COARSE, 2)])


def worst_cases(results: Results) -> str:
    """With long traversals, over all runs of a system with one number of threads."""
    rows = [["System", "Threads", "Long traversal, ms", "Other operation, ms", "Peak MiB"]]
    names = [mix.name for mix in LONG_MIXES]
    for system in results.systems:
        for threads in results.threads:
            found = (results.find(name, system, threads) for name in names)
            runs = [run for cell in found if cell for run in cell.runs]
            worst = {
                name: max(run["by_class"][name]["worst_seconds"] for run in runs) * 1000
                for name in runs[0]["by_class"]
                if name != "all"
            }
            longest = worst.pop("long traversals")
            figures = [longest, max(worst.values()), max(run["final_kib"] for run in runs) / 1024]
            rows.append([system, str(threads), *map(reporting.figure, figures)])
    return reporting.markdown(rows)


def report(results: Results, method: str, directory: Path) -> str:
    judged = list(targets(results))
    sections = [
        f"{method}.\nThousands of successful operations a second: the median, ± half the range, and"
        " in brackets stmcc's rate over the peer's.\nSM is with structure modifications, and LT"
        " with long traversals.\n",
        reporting.table(results, THOUSAND),
        f"### Worst cases with long traversals\n\n{worst_cases(results)}",
    ]
    if judged:
        rows = [[t.name, t.goal, t.reached, "yes" if t.met else "NO"] for t in judged]
        heading = ["Target", "Goal", "Reached", "Met"]
        sections.append(f"### Targets\n\n{reporting.markdown([heading, *rows])}")

    measured = [cell.as_json() for cell in results.cells]
    document = dict(method=method, cells=measured, targets=list(map(asdict, judged)))
    text = "\n".join(sections)
    (directory / "stmbench7.md").write_text(text)
    (directory / "stmbench7.json").write_text(json.dumps(document) + "\n")
    (directory / "stmbench7.svg").write_text(
        reporting.chart(results, f"Thousands of operations a second. {method}.", THOUSAND)
    )
    return text


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench stmbench7", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="one short run of each, for a rough picture")
    add("--threads", type=thread_counts, default=[1, 2, 8], help="by default 1,2,8")
    add("--runs", type=positive, help="of each measurement; by default 3")
    add("--milliseconds", type=positive, help="of each timed run; by default 300")
    add("--operations", type=positive, help="in each run with long traversals; by default 600")
    add("--size", choices=["small", "full"], default="small", help="by default small")
    add("--build-only", action="store_true", help="build the programs, and measure nothing")
    add("--stmcc", type=Path, default=ROOT / "build" / "bin" / "stmcc")
    add("--output", type=Path, default=ROOT / "build" / "bench", help="by default build/bench")
    options = parser.parse_args()
    if not options.stmcc.is_file():
        parser.error(f"no compiler at {options.stmcc}")
    options.runs = options.runs or (1 if options.quick else 3)
    options.milliseconds = options.milliseconds or (200 if options.quick else 300)
    options.operations = options.operations or (300 if options.quick else 600)
    return options


def main() -> int:
    options = parse_options()
    seconds = options.milliseconds / 1000
    directory = options.output.resolve() / "stmbench7-programs"
    try:
        build(options.stmcc, directory)
        if options.build_only:
            return 0
        results = measure(list(cells(options, directory)), options.runs, timeout=seconds + 300)
        method = f"{machine()}; {options.size} size; {options.runs} interleaved runs"
        method += f" of {seconds:g} s, or of {options.operations} operations with LT"
        print(report(results, method, options.output))
    except (Failure, OSError) as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    print(f"Written to {options.output}/stmbench7.md, .json and .svg")
    return 0


if __name__ == "__main__":
    sys.exit(main())
