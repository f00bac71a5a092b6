"""Runs benchmark programs interleaved, and sums up their figures.

A program prints one JSON object with at least `operations` and `seconds`, and fails if it finds
its invariant broken.
"""

import json
import os
import platform
import shlex
import statistics
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Iterable, Optional

ROOT = Path(__file__).resolve().parents[2]

Command = list[str]


class Failure(Exception):
    """A program could not be built, hung, or broke its invariant."""


@dataclass
class Cell:
    """One system on one workload with one number of threads."""

    workload: str
    system: str
    threads: int
    command: Command
    runs: list[dict[str, Any]] = field(default_factory=list)
    timed_runs: list[dict[str, Any]] = field(default_factory=list)

    @property
    def rates(self) -> list[float]:
        """Operations a second, for each run."""
        return [run["operations"] / run["seconds"] for run in self.runs]

    @property
    def median(self) -> float:
        return statistics.median(self.rates)

    @property
    def spread(self) -> float:
        """Half the range of the runs, as a fraction of the median."""
        return (max(self.rates) - min(self.rates)) / 2 / self.median if self.median else 0.0

    @property
    def latencies(self) -> list[float]:
        """Nanoseconds at the 50th, 99th and 99.9th percentile, each a median of the timed runs."""
        columns = zip(*(run["nanoseconds"] for run in self.timed_runs))
        return [statistics.median(column) for column in columns]

    def as_json(self) -> dict[str, Any]:
        names = ("workload", "system", "threads", "median", "spread", "latencies", "runs")
        return {name: getattr(self, name) for name in names}


class Results:
    def __init__(self, cells: Iterable[Cell]) -> None:
        self.cells = list(cells)
        self.workloads = list(dict.fromkeys(cell.workload for cell in self.cells))
        self.systems = list(dict.fromkeys(cell.system for cell in self.cells))
        self.threads = sorted({cell.threads for cell in self.cells})
        self._index = {(cell.workload, cell.system, cell.threads): cell for cell in self.cells}

    def find(self, workload: str, system: str, threads: int) -> Optional[Cell]:
        return self._index.get((workload, system, threads))

    def ratio(self, workload: str, system: str, peer: str, threads: int) -> Optional[float]:
        """How many times faster `system` is than `peer`, if both ran."""
        return quotient(self.find(workload, system, threads), self.find(workload, peer, threads))


def quotient(cell: Optional[Cell], other: Optional[Cell]) -> Optional[float]:
    """The median over the rounds. The host may move a core between rounds, so only runs of the same
    round are compared."""
    pairs = zip(cell.rates, other.rates) if cell and other else ()
    ratios = [rate / other_rate for rate, other_rate in pairs if other_rate]
    return statistics.median(ratios) if ratios else None


def output_of(command: Command, timeout: Optional[float] = None) -> str:
    # These switches would change what is measured.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("STM_")}
    try:
        result = subprocess.run(
            command, capture_output=True, text=True, timeout=timeout, env=environment
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Failure(f"{shlex.join(command)}: {error}") from error
    if result.returncode != 0:
        raise Failure(f"{shlex.join(command)}: status {result.returncode}\n{result.stderr}")
    return result.stdout


def show_progress(done: int, total: int, text: str) -> None:
    """One changing line on a terminal, and a line for every tenth of the work elsewhere."""
    if sys.stderr.isatty():
        line = f"[{done}/{total}] {text}" if done < total else ""
        print(f"\r\033[K{line}", end="", file=sys.stderr, flush=True)
    elif done % max(1, total // 10) == 0 and done < total:
        print(f"[{done}/{total}] {text}", file=sys.stderr, flush=True)


def build_all(commands: list[Command]) -> None:
    """Runs compilers side by side, as many as JOBS allows."""
    with ThreadPoolExecutor(int(os.environ.get("JOBS", os.cpu_count() or 1))) as pool:
        for done, _ in enumerate(pool.map(output_of, commands), 1):
            show_progress(done, len(commands), "building")


def measure(cells: list[Cell], rounds: int, timeout: float) -> Results:
    """Runs every cell once in each round, so that a slow spell of the machine hits them alike."""
    schedule = [cell for turn in range(rounds) for cell in (cells[::-1] if turn % 2 else cells)]
    for done, cell in enumerate(schedule):
        show_progress(done, len(schedule), f"{cell.workload}, {cell.system}, {cell.threads}")
        cell.runs.append(json.loads(output_of(cell.command, timeout)))
    show_progress(len(schedule), len(schedule), "")
    return Results(cells)


def measure_latencies(cells: list[Cell], rounds: int, timeout: float) -> None:
    """In runs of their own, as reading the clock for each operation would change the rates."""
    timed = [replace(cell, command=[*cell.command, "--latency"], runs=[]) for cell in cells]
    for cell, twin in zip(cells, measure(timed, rounds, timeout).cells):
        cell.timed_runs = twin.runs


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{models[0] if models else platform.machine()}, {len(os.sched_getaffinity(0))} cores"
