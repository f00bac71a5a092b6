#!/usr/bin/env python3
"""Differential testing of stm-migrate.

Each generated program must print the same before and after its migration, also under STM_CHAOS=1.
The result must compile with no warning, and every class without a trap must lose its mutex.

A class depends on its seed alone, so `--seed N --cases 1` replays class N. The sources are kept in
the directory.
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

from programs import Subject, program

CASES_PER_PROGRAM = 10
SECONDS = 600


class Mismatch(Exception):
    """Says how a program failed."""


def execute(*command: str | Path, **variables: str) -> str:
    """Gives all that the command printed."""
    try:
        ran = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                             timeout=SECONDS, env={**os.environ, **variables})
    except (subprocess.TimeoutExpired, OSError) as error:
        raise Mismatch(str(error)) from error
    if ran.returncode:
        raise Mismatch(f"{command[0]} ended with status {ran.returncode}:\n{ran.stdout}")
    return ran.stdout


def compare(options: argparse.Namespace, seeds: range) -> None:
    subjects = [Subject(seed) for seed in seeds]
    original, migrated = (options.directory / f"{seeds.start}.{name}.cpp"
                          for name in ("original", "migrated"))
    original.write_text(program(subjects))
    migrated.write_text(original.read_text())
    executable = original.with_suffix(".out")
    execute(options.cxx, "-std=c++17", "-w", "-pthread", original, "-o", executable)
    expected = execute(executable)

    said = execute(options.migrate, "--fix", "--convert-slower", migrated, "--", "-std=c++17")
    converted = re.findall(r"^  converted +(\w+)::m ", said, re.MULTILINE)
    for each in subjects:
        if not each.trap and each.name not in converted:
            raise Mismatch(f"{each.name} kept its mutex:\n{said}")
    execute(options.stmcc, "-std=c++17", "-Wall", "-Werror", migrated, "-o", executable)
    for chaos in "01":
        for wanted, got in zip(expected.splitlines(),
                               execute(executable, STM_CHAOS=chaos).splitlines(), strict=True):
            if wanted != got:
                raise Mismatch(f"with STM_CHAOS={chaos}: expected {wanted!r}, got {got!r}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cases", type=int, default=CASES_PER_PROGRAM)
    parser.add_argument("--cxx", default="clang++-19")
    parser.add_argument("--stmcc", default="stmcc")
    parser.add_argument("--migrate", default="stm-migrate")
    options = parser.parse_args()
    options.directory.mkdir(parents=True, exist_ok=True)
    options.directory = options.directory.resolve()

    failures = 0
    end = options.seed + options.cases
    for start in range(options.seed, end, CASES_PER_PROGRAM):
        seeds = range(start, min(start + CASES_PER_PROGRAM, end))
        try:
            compare(options, seeds)
            print(f"cases {start} to {seeds[-1]}: same", flush=True)
        except Mismatch as mismatch:
            failures += 1
            print(f"cases {start} to {seeds[-1]}: FAILED: {mismatch}", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
