#!/usr/bin/env python3
"""A sweep of the standard library in blocks.

Each case of Inputs/*.cases is tried with its subject as an atomic variable, as a local from before
the block, and as a plain global. Its block is committed and is discarded, both as it is and under
STM_CHAOS=1. It must print what plain C++ prints, or draw a diagnostic at its own line, and it may
draw one only where the case allows. cases.py describes the data files.

`--case NAME` replays a case and keeps its sources in the directory. Flags after `--` go to both
compilers.
"""

import argparse
import shutil
import sys
from collections import Counter
from pathlib import Path
from random import Random
from typing import Iterator

import sources
from cases import INPUTS, BadCase, Case, Placement, Trial, read_cases
from processes import execute, outputs
from translation import Translation
from verdicts import Verdict, judge

CASES_PER_PROGRAM = 100


def expectations(options: argparse.Namespace, cases: list[Case], directory: Path) -> dict[str, str]:
    source, program = directory / "plain.cpp", directory / "plain.out"
    source.write_text(sources.plain(cases))
    built = execute([options.cxx, "-w", *options.flags, str(source), "-o", str(program)])
    if built.returncode:
        raise BadCase(f"{source} does not compile:\n{built.stderr}")
    expected, again = outputs(program), outputs(program)
    for case in cases:
        output = expected.get(case.name, "")
        if not output or "[status" in output or output != again.get(case.name):
            raise BadCase(f"{case.name} fails or varies in {source}: '{output}'")
    return expected


def sweep(
    options: argparse.Namespace, cases: list[Case], directory: Path
) -> Iterator[tuple[Trial, Verdict, str]]:
    expected = expectations(options, cases, directory)
    if options.validate:
        return
    trials = [Trial(case, placement) for case in cases for placement in Placement]
    path = directory / "trials.stm.cpp"
    translation = Translation([options.stmcc, *options.flags], path)
    translation.run(trials)
    # The last build may have had only some of the trials.
    path.write_text(sources.transactional(trials).text)
    for trial in trials:
        yield trial, *judge(trial, translation.outcomes[trial], expected[trial.case.name])


def chosen_cases(options: argparse.Namespace) -> list[Case]:
    cases = read_cases(options.inputs)
    unknown = set(options.header) - {case.header for case in cases}
    unknown |= {*options.case, *options.without} - {case.name for case in cases}
    if unknown or not cases:
        raise BadCase(f"{options.inputs} has no {', '.join(sorted(unknown)) or 'cases'}")
    if options.header or options.case:
        cases = [case for case in cases
                 if case.header in options.header or case.name in options.case]
    cases = [case for case in cases if case.name not in options.without]
    if options.cases:
        # Each case has its own draw, so that a new one displaces at most one from a sample.
        cases.sort(key=lambda case: Random(f"{options.seed} {case.name}").random())
        cases = sorted(cases[: options.cases], key=lambda case: case.name)
    return cases


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("directory", type=Path, help="where the programs are built")
    parser.add_argument("flags", nargs="*", help="compiler flags")
    parser.add_argument("--stmcc", default="stmcc", help="the compiler under test")
    parser.add_argument("--cxx", default="clang++-19", help="the compiler of the plain programs")
    parser.add_argument("--header", action="append", default=[], help="run this header's cases")
    parser.add_argument("--case", action="append", default=[], metavar="NAME",
                        help="run this case, such as vector/push_back")
    parser.add_argument("--without", action="append", default=[], metavar="NAME",
                        help="leave out this case, which the C++ library may lack")
    parser.add_argument("--cases", type=int, help="run a sample of this size")
    parser.add_argument("--seed", type=int, default=1, help="the seed of the sample")
    parser.add_argument("--inputs", type=Path, default=INPUTS, help="where the data files are")
    parser.add_argument("--validate", action="store_true", help="run only the plain programs")
    options = parser.parse_intermixed_args()
    if options.cases is not None and options.cases < 1:
        parser.error("there must be at least one case")
    options.directory = options.directory.resolve()
    options.flags = ["-std=c++20", *options.flags]
    return options


def run(options: argparse.Namespace) -> int:
    cases = chosen_cases(options)
    counts: Counter[Verdict] = Counter()
    for first in range(0, len(cases), CASES_PER_PROGRAM):
        directory = options.directory / f"program{first // CASES_PER_PROGRAM}"
        directory.mkdir(parents=True, exist_ok=True)
        batch = cases[first : first + CASES_PER_PROGRAM]
        for trial, verdict, evidence in sweep(options, batch, directory):
            counts[verdict] += 1
            if options.case or not verdict.passes:
                mark = "ok" if verdict.passes else "FAILED"
                print(f"{mark} {trial.name}: {verdict.value}: {evidence}", flush=True)
        if options.case:
            print(f"the sources are in {directory}")
        else:
            shutil.rmtree(directory)
    tally = ", ".join(f"{counts[verdict]} {verdict.value}" for verdict in Verdict)
    ending = " are valid" if options.validate else f", by placement: {tally}"
    print(f"{len(cases)} cases{ending}")
    return int(not all(verdict.passes for verdict in counts))


def main() -> int:
    try:
        return run(parse_options())
    except (BadCase, OSError) as error:
        print(f"sweep.py: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
