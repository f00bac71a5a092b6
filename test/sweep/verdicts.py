"""Decides whether the compiler did right by a trial."""

from enum import Enum

from cases import Trial
from translation import Outcome


class Verdict(Enum):
    RIGHT = "right"
    DIAGNOSED = "diagnosed"
    WRONG = "silently wrong"
    NOISY = "needlessly diagnosed"
    MISPLACED = "diagnosed elsewhere"
    BROKEN = "not compiled"

    @property
    def passes(self) -> bool:
        return self in (Verdict.RIGHT, Verdict.DIAGNOSED)


def judge(trial: Trial, outcome: Outcome, expected: str) -> tuple[Verdict, str]:
    """The verdict and its evidence."""
    if outcome.breakdown:
        return Verdict.BROKEN, outcome.breakdown
    if outcome.diagnostic:
        is_needless = trial.placement in trial.case.quiet
        return Verdict.NOISY if is_needless else Verdict.DIAGNOSED, outcome.diagnostic
    if outcome.stray_diagnostic:
        return Verdict.MISPLACED, outcome.stray_diagnostic
    for how, output in ("without", outcome.output), ("under", outcome.chaos_output):
        if output != expected:
            return Verdict.WRONG, f"{how} STM_CHAOS, expected '{expected}', got '{output}'"
    return Verdict.RIGHT, expected
