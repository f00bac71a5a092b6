#!/usr/bin/env python3
"""Measures what it costs to wait and to be woken, beside a condition variable.

One job at a time goes to a pool of idle workers. Then one request at a time goes to many coroutines
that wait on two threads. Each figure is the median of interleaved runs.
"""

import argparse
import json
import statistics
import sys
import tempfile
from pathlib import Path

from measuring import Failure, output_of
from reporting import figure, markdown

HERE = Path(__file__).resolve().parent
QUEUES = {"queue": "`stm::queue`", "retry": "`retry` on a `std::deque`", "condition": "condition"}

Case = tuple[str, int]


def measure(program: str, cases: list[Case], jobs: int, runs: int) -> dict[Case, dict[str, float]]:
    rounds = [
        {case: json.loads(output_of([program, *map(str, (*case, jobs))], 60)) for case in cases}
        for _ in range(runs)
    ]
    return {
        case: {key: statistics.median(each[case][key] for each in rounds) for key in figures}
        for case, figures in rounds[0].items()
    }


def workers_table(program: str, jobs: int, runs: int) -> str:
    cases = [(kind, workers) for workers in (8, 64, 256) for kind in QUEUES]
    results = measure(program, cases, jobs, runs)
    rows = [["Queue", "Workers", "Sleeps a job", "CPU a job, µs", "Median wake-up, µs", "99th, µs"]]
    for (kind, workers), own in results.items():
        peer = results["condition", workers]
        times = [
            figure(own[key]) + ("" if own is peer else f" ({own[key] / peer[key]:.2f}×)")
            for key in ("cpu", "median", "p99")
        ]
        rows.append([QUEUES[kind], str(workers), f"{own['sleeps']:.1f}", *times])
    return markdown(rows)


def coroutines_table(program: str, wakes: int, runs: int) -> str:
    results = measure(program, [("coroutines", 1000), ("coroutines", 100_000)], wakes, runs)
    rows = [["Coroutines", "Bytes beyond the frame", "CPU in 200 idle ms, µs", "CPU a request, µs"]]
    for (_, count), own in results.items():
        rows.append([f"{count:,}", *(figure(own[key]) for key in ("bytes", "idle", "cpu"))])
    return markdown(rows, left_columns=0)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench waiting", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one short run of each")
    parser.add_argument("--stmcc", default=str(HERE.parents[1] / "build" / "bin" / "stmcc"))
    options = parser.parse_args()
    jobs, runs = (50, 1) if options.quick else (600, 5)
    with tempfile.TemporaryDirectory() as scratch:
        program = str(Path(scratch) / "waiting")
        source = str(HERE / "waiting" / "waiting.stm.cpp")
        output_of([options.stmcc, "-std=c++20", "-O2", source, "-o", program])
        print(workers_table(program, jobs, runs))
        print()
        print(coroutines_table(program, 50 * jobs, runs))


if __name__ == "__main__":
    try:
        main()
    except Failure as failure:
        sys.exit(f"scripts/bench: {failure}")
