"""Reads the cases. Inputs/HEADER.cases has those of the standard header <HEADER>:

    // A comment.
    #include <list>
    given vector<int> s{3, 1, 2};
      sort: sort(ALL(s));
      count reads: r += count(ALL(s), 1);

A `given` line declares the subject, `s`, of the cases below it. A case has a name, any markers, and
the statements of a block. These add their results to the local `r`, and may use what
Inputs/prelude.h declares. `ALL(x)` is short for `x.begin(), x.end()`.

A case may draw a diagnostic only where its subject is a plain global. Markers change that:

    reads        it changes nothing that is shared, so it may draw none on the global either
    loud-atomic  it may draw one on the atomic variable, such as one that cannot be copied
    loud-local   it may draw one on the local
    loud         both of these
"""

import re
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Iterator

INPUTS = Path(__file__).resolve().parent / "Inputs"


class Placement(Enum):
    ATOMIC = "atomic"
    LOCAL = "local"
    GLOBAL = "global"


# Each marker turns round whether these placements must be quiet.
MARKERS = {
    "reads": {Placement.GLOBAL},
    "loud-atomic": {Placement.ATOMIC},
    "loud-local": {Placement.LOCAL},
    "loud": {Placement.ATOMIC, Placement.LOCAL},
}


@dataclass(frozen=True)
class Case:
    name: str
    header: str
    includes: tuple[str, ...]
    declaration: str
    statements: str
    quiet: frozenset[Placement]


@dataclass(frozen=True)
class Trial:
    """A case with its subject in one place."""

    case: Case
    placement: Placement

    @property
    def name(self) -> str:
        return f"{self.case.name} ({self.placement.value})"


class BadCase(Exception):
    """A fault of the data files, not of the compiler."""


def read_cases(directory: Path) -> list[Case]:
    cases: dict[str, Case] = {}
    for path in sorted(directory.glob("*.cases")):
        for case in _read_file(path):
            if cases.setdefault(case.name, case) is not case:
                raise BadCase(f"{path}: there are two cases named {case.name}")
    return list(cases.values())


def _read_file(path: Path) -> Iterator[Case]:
    header = path.stem
    includes = [header]
    declaration = ""
    for number, line in enumerate(path.read_text().splitlines(), 1):
        if not line.strip() or line.lstrip().startswith("//"):
            continue
        if include := re.fullmatch(r"#include <(.+)>", line):
            includes.append(include[1])
        elif given := re.fullmatch(r"given (.+;)", line):
            declaration = given[1]
        elif declaration and (case := re.fullmatch(r"  (\w+)((?: [a-z-]+)*): (.+)", line)):
            statements = re.sub(r"\bALL\((\w+)\)", r"\1.begin(), \1.end()", case[3])
            quiet = _quiet_placements(case[2].split(), f"{path}:{number}")
            yield Case(f"{header}/{case[1]}", header, tuple(includes), declaration, statements,
                       quiet)
        else:
            raise BadCase(f"{path}:{number}: expected an #include, a `given`, or a case below one")


def _quiet_placements(markers: list[str], where: str) -> frozenset[Placement]:
    marked: set[Placement] = set()
    for marker in markers:
        if marker not in MARKERS:
            raise BadCase(f"{where}: there is no marker '{marker}'")
        marked |= MARKERS[marker]
    return frozenset({Placement.ATOMIC, Placement.LOCAL} ^ marked)
