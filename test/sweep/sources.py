"""Expands cases to programs. Each holds many, because starting a compiler is slow.

A trial is a function that runs its block and prints a digest of the state. The prelude calls it
twice: to commit the block, and to discard it. The plain program skips what is discarded.
"""

from dataclasses import dataclass, field
from typing import Iterable, Sequence

from cases import INPUTS, Case, Placement, Trial

PRELUDE = INPUTS / "prelude.h"


@dataclass
class Source:
    lines: list[str]
    # By line number, the trial that a line belongs to.
    owners: dict[int, Trial] = field(default_factory=dict)
    # The lines that a case wrote itself. Only there can a diagnostic excuse it.
    case_lines: set[int] = field(default_factory=set)

    @property
    def text(self) -> str:
        return "\n".join(self.lines) + "\n"


def plain(cases: Sequence[Case]) -> str:
    lines = _opening(cases)
    for index, case in enumerate(cases):
        block = f"if (!discards) {{ {case.statements} }}"
        lines += _function(index, "", case.declaration, block)
    return "\n".join(lines + _main(case.name for case in cases)) + "\n"


def transactional(trials: Sequence[Trial]) -> Source:
    source = Source(_opening(trial.case for trial in trials))
    for index, trial in enumerate(trials):
        subject = "atomic " * (trial.placement is Placement.ATOMIC) + trial.case.declaration
        outside, inside = ("", subject) if trial.placement is Placement.LOCAL else (subject, "")
        block = f"atomic {{ {trial.case.statements} if (discards) retry; }} orelse {{}}"
        for line in _function(index, outside, inside, block):
            source.lines.append(line)
            source.owners[len(source.lines)] = trial
            if line in (subject, block):
                source.case_lines.add(len(source.lines))
    source.lines += _main(trial.name for trial in trials)
    return source


def _opening(cases: Iterable[Case]) -> list[str]:
    headers = sorted({header for case in cases for header in case.includes})
    return [f"#include <{header}>" for header in headers] + PRELUDE.read_text().splitlines()


def _function(index: int, outside: str, inside: str, block: str) -> list[str]:
    lines = [
        f"namespace trial{index} {{", outside, "void run(bool discards) {", inside,
        "unsigned long r = 0;", block, "report(digest(s), r);", "}", "}",
    ]
    return [line for line in lines if line]


def _main(names: Iterable[str]) -> list[str]:
    calls = [f'isolate("{name}", trial{index}::run);' for index, name in enumerate(names)]
    return ["int main() {", *calls, "}"]
