"""Builds trials with the compiler under test, and finds which of them each complaint is about.

Trials that stop the build are taken out and the rest are built again. If a complaint names none,
as after a crash, the program is halved until it has only one.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterator

import sources
from cases import Trial
from processes import execute, outputs

# A cut-off list of errors or instantiations would hide which trials are at fault.
FLAGS = ["-ferror-limit=0", "-ftemplate-backtrace-limit=0", "-fno-caret-diagnostics"]
MESSAGE = re.compile(r"^(.+?):(\d+):\d+: (?:fatal )?(error|warning|note): (.*)$", re.MULTILINE)


@dataclass
class Outcome:
    # The first diagnostic at the case's own lines, and the first that only leads to the trial.
    diagnostic: str = ""
    stray_diagnostic: str = ""
    # Why there is no program, if that is not for an error in the user's code.
    breakdown: str = ""
    output: str = ""
    chaos_output: str = ""


@dataclass
class Complaint:
    text: str
    is_error: bool
    # The place of the message, and then those of its notes.
    places: list[tuple[Path, int]] = field(default_factory=list)


def complaints(stderr: str) -> Iterator[Complaint]:
    """The errors and the -Wstm warnings."""
    found: list[Complaint] = []
    for file, line, kind, text in MESSAGE.findall(stderr):
        if kind != "note":
            found.append(Complaint(f"{kind}: {text}", kind == "error"))
        if found:
            found[-1].places.append((Path(file), int(line)))
    return (each for each in found if each.is_error or "[-Wstm-" in each.text)


class Translation:
    def __init__(self, compiler: list[str], path: Path) -> None:
        self.compiler = [*compiler, *FLAGS]
        self.path = path
        self.program = path.with_suffix(".out")
        self.outcomes: dict[Trial, Outcome] = {}

    def run(self, trials: list[Trial]) -> None:
        """Gives each of the trials its outcome."""
        while trials:
            settled = self._attempt(trials)
            if not settled:
                self.run(trials[: len(trials) // 2])
                self.run(trials[len(trials) // 2 :])
                return
            self.outcomes |= settled
            trials = [trial for trial in trials if trial not in settled]

    def _attempt(self, trials: list[Trial]) -> dict[Trial, Outcome]:
        """The outcomes that one build decides. There is always one for a single trial."""
        source = sources.transactional(trials)
        self.path.write_text(source.text)
        built = execute([*self.compiler, str(self.path), "-o", str(self.program)])
        if built.returncode:
            settled = self._blame(source, built.stderr)
        else:
            settled = self._observe(source, trials, built.stderr)
        if settled or len(trials) > 1:
            return settled
        said = " ".join(built.stderr.strip().splitlines()[:3])
        breakdown = f"the compiler's status is {built.returncode}: {said}"
        return {trials[0]: Outcome(breakdown=breakdown)}

    def _blame(self, source: sources.Source, stderr: str) -> dict[Trial, Outcome]:
        # The back end's errors have the user's line numbers too, so only a run without it tells a
        # refusal from a translation that does not compile.
        front_end = execute([*self.compiler, "--emit-cpp", str(self.path)])
        if front_end.returncode not in (0, 1):
            return {}
        settled: dict[Trial, Outcome] = {}
        for complaint in complaints(front_end.stderr if front_end.returncode else stderr):
            if complaint.is_error and (trial := self._owner(source, complaint)):
                outcome = settled.setdefault(trial, Outcome())
                if front_end.returncode:
                    self._record(source, complaint, outcome)
                elif not outcome.breakdown:
                    outcome.breakdown = f"the translation does not compile: {complaint.text}"
        return settled

    def _observe(
        self, source: sources.Source, trials: list[Trial], stderr: str
    ) -> dict[Trial, Outcome]:
        settled = {trial: Outcome() for trial in trials}
        for complaint in complaints(stderr):
            trial = trials[0] if len(trials) == 1 else self._owner(source, complaint)
            if not trial:
                return {}
            self._record(source, complaint, settled[trial])
        printed, chaos_printed = outputs(self.program), outputs(self.program, chaos=True)
        for trial, outcome in settled.items():
            outcome.output = printed.get(trial.name, "")
            outcome.chaos_output = chaos_printed.get(trial.name, "")
        return settled

    def _owner(self, source: sources.Source, complaint: Complaint) -> Trial | None:
        for file, line in complaint.places:
            if file == self.path and line in source.owners:
                return source.owners[line]
        return None

    def _record(self, source: sources.Source, complaint: Complaint, outcome: Outcome) -> None:
        file, line = complaint.places[0]
        if file == self.path and line in source.case_lines:
            outcome.diagnostic = outcome.diagnostic or complaint.text
        elif not outcome.stray_diagnostic:
            outcome.stray_diagnostic = f"{file.name}:{line}: {complaint.text}"
