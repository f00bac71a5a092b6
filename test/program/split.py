"""Builds each case of a test file as one source file and as several, and compares what is said.

    split.py FILE DIRECTORY COMPILER...

A case starts at a line `=== NAME`. The text before its first `--- FILE` line is a header that all
its files include. A line that ends in `// GROUP: TEXT` must get the warning -Wstm-GROUP with that
text, exactly once, and no other line may get any. The notes and fix-its must also be those of the
one file, unless the name is followed by `(differs)`. A case with no warning is run, and must
return 0.
"""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

FLAGS = ["-std=c++20", "-fdiagnostics-parseable-fixits"]


def write(case: str, directory: Path) -> list[str]:
    header, *parts = re.split(r"^--- (\S+)\n", case, flags=re.MULTILINE)
    directory.mkdir(parents=True, exist_ok=True)
    (directory / "shared.h").write_text("#pragma once\n" + header)
    for name, text in zip(parts[::2], parts[1::2]):
        (directory / name).write_text('#include "shared.h"\n' + text)
    (directory / "one.cpp").write_text("".join(f'#include "{name}"\n' for name in parts[::2]))
    return parts[::2]


def expectations(directory: Path, names: list[str]) -> list[tuple[str, str, str]]:
    return [
        (f"{name}:{number}:", mark[1], mark[2])
        for name in ["shared.h", *names]
        for number, line in enumerate((directory / name).read_text().splitlines(), 1)
        if (mark := re.search(r"// ([a-z-]+): (.*)", line))
    ]


def build(compiler: list[str], directory: Path, names: list[str]) -> list[str]:
    """The diagnostics, each with its notes."""
    done = subprocess.run([*compiler, *FLAGS, *names, "-o", "program"], cwd=directory, text=True,
                          capture_output=True, timeout=300)
    lines = [re.sub(r'^(fix-it:")?\./', r"\1", line) for line in done.stderr.splitlines()
             if not re.match(r"In file included|\d+ warnings? generated| +\d* \|", line)]
    return sorted(filter(None, re.split(r"(?m)^(?=.*(?:warning|error): )",
                                        "".join(line + "\n" for line in lines))))


def check(compiler: list[str], root: Path, title: str, case: str) -> str:
    directory = root / title.split()[0]
    names = write(case, directory)
    said = build(compiler, directory, names)
    left = [each.splitlines()[0] for each in said]
    for place, group, text in expectations(directory, names):
        found = [line for line in left
                 if line.startswith(place) and text in line and line.endswith(f"[-Wstm-{group}]")]
        if len(found) != 1:
            return f"expected at {place} {group}: {text}\n{''.join(said)}"
        left.remove(found[0])
    if left:
        return f"unexpected: {left[0]}\n{''.join(said)}"
    if not said:
        for chaos in "01":
            if subprocess.run([directory / "program"], env={**os.environ, "STM_CHAOS": chaos},
                              stdout=subprocess.DEVNULL, timeout=60).returncode:
                return f"the program fails with STM_CHAOS={chaos}"
    elif "(differs)" not in title and said != (alone := build(compiler, directory, ["one.cpp"])):
        return f"several files get\n{''.join(said)}but one file gets\n{''.join(alone)}"
    return ""


def main() -> int:
    _, *cases = re.split(r"^=== (.*)\n", Path(sys.argv[1]).read_text(), flags=re.MULTILINE)
    with ThreadPoolExecutor(2) as pool:
        faults = list(pool.map(lambda *case: check(sys.argv[3:], Path(sys.argv[2]), *case),
                               cases[::2], cases[1::2]))
    for title, fault in zip(cases[::2], faults):
        if fault:
            print(f"FAIL {title}: {fault}")
    return 1 if any(faults) or not cases else 0


if __name__ == "__main__":
    sys.exit(main())
