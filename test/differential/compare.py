#!/usr/bin/env python3
"""Differential testing of the translator.

Generates random single-threaded programs. Built by stmcc, each must print what it prints without
the keywords, as it is, under STM_CHAOS=1 and under STM_TURNS=always. An error or a -Wstm warning is
a failure too.

A case depends on its seed alone, so `--seed N --cases 1` replays case N. The sources of a program
that fails are kept in the directory. Flags after `--` go to both compilers. With
`-std=c++17`, the statements that need C++20 are left out.
"""

import argparse
import os
import re
import subprocess
import sys
from itertools import zip_longest
from pathlib import Path

import dialects
from programs import program

CASES_PER_PROGRAM = 10
COMPILE_SECONDS = 600
RUN_SECONDS = 60
# These two warn of what another thread could do, and the programs have only one.
STMCC_FLAGS = ["-Wno-stm-split", "-Wno-stm-escape"]


class Mismatch(Exception):
    """Says how a program failed."""


def execute(command: list[str], seconds: int, mode: str = "") -> subprocess.CompletedProcess[str]:
    """`mode` is empty, or sets one variable of the environment."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("STM_")}
    if mode:
        name, _, value = mode.partition("=")
        environment[name] = value
    try:
        return subprocess.run(command, capture_output=True, text=True, errors="replace",
                              timeout=seconds, env=environment)
    except (subprocess.TimeoutExpired, OSError) as error:
        raise Mismatch(str(error)) from error


def build(compiler: list[str], source: Path, text: str) -> Path:
    source.write_text(text)
    executable = source.with_suffix(".out")
    built = execute([*compiler, str(source), "-o", str(executable)], COMPILE_SECONDS)
    complaints = re.findall(r"^.*(?:error: .*|\[-Wstm-.*)$", built.stderr, re.MULTILINE)
    if built.returncode or complaints:
        raise Mismatch(f"{source} does not compile cleanly:\n"
                       + ("\n".join(complaints[:10]) or built.stderr))
    return executable


def check_output(expected: str, executable: Path, mode: str) -> None:
    ran = execute([str(executable)], RUN_SECONDS, mode)
    how = f"under {mode}" if mode else "without STM_CHAOS"
    ending = f"\nexit status {ran.returncode}\n{ran.stderr}" if ran.returncode else ""
    seed = ""
    for wanted, got in zip_longest(expected.splitlines(), ran.stdout.splitlines()):
        if wanted != got:
            raise Mismatch(f"output differs {how}: expected {wanted!r}, got {got!r}\n"
                           + f"replay with --seed {seed} --cases 1" * bool(seed) + ending)
        if wanted.startswith("case "):
            seed = wanted.split()[1]
    if ending:
        raise Mismatch(f"the program failed {how}{ending}")


def compare(options: argparse.Namespace, seeds: range) -> None:
    text = program(seeds)
    flags = ["-std=c++20", *options.flags]
    plain_source = options.directory / f"{seeds.start}.plain.cpp"
    source = options.directory / f"{seeds.start}.stm.cpp"

    plain = build([options.cxx, "-w", *flags], plain_source, dialects.plain(text))
    reference = execute([str(plain)], RUN_SECONDS)
    if reference.returncode:
        raise Mismatch(f"the generator is at fault: {plain} failed\n{reference.stderr}")
    translated = build([options.stmcc, *STMCC_FLAGS, *flags], source, dialects.transactional(text))
    for mode in ("", "STM_CHAOS=1", "STM_TURNS=always"):
        check_output(reference.stdout, translated, mode)
    for path in (plain_source, source, plain, translated):
        path.unlink()


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("directory", type=Path, help="where the programs are built")
    parser.add_argument("flags", nargs="*", help="compiler flags")
    parser.add_argument("--stmcc", default="stmcc", help="the compiler under test")
    parser.add_argument("--cxx", default="clang++-19", help="the compiler of the plain programs")
    parser.add_argument("--seed", type=int, default=1, help="the seed of the first case")
    parser.add_argument("--cases", type=int, default=CASES_PER_PROGRAM, help="how many to run")
    options = parser.parse_intermixed_args()
    if options.cases < 1 or not 0 <= options.seed <= 2**32 - options.cases:
        parser.error("there must be at least one case, and every seed must fit 32 unsigned bits")
    options.directory = options.directory.resolve()
    return options


def main() -> int:
    options = parse_options()
    options.directory.mkdir(parents=True, exist_ok=True)
    end = options.seed + options.cases
    failed = False
    for first in range(options.seed, end, CASES_PER_PROGRAM):
        seeds = range(first, min(first + CASES_PER_PROGRAM, end))
        try:
            compare(options, seeds)
            verdict = "the same"
        except Mismatch as mismatch:
            failed = True
            verdict = f"FAILED: {mismatch}"
        print(f"cases {seeds[0]} to {seeds[-1]}: {verdict}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
