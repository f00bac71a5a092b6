"""The project's goals for speed and memory, judged on the results of one run."""

import statistics
from dataclasses import dataclass
from typing import Any, Iterable, Iterator, Optional

from measuring import Results, quotient
from reporting import figure

OURS = "stmcc"
CORE = ["transfer", "hot-counter", "tree", "hash-set"]


@dataclass
class Target:
    name: str
    goal: str
    reached: str
    met: bool


def at_least(name: str, goal: float, ratios: Iterable[Optional[float]]) -> Iterator[Target]:
    """Judges the geometric mean, unless one of the ratios was not measured."""
    wanted = list(ratios)
    measured = [ratio for ratio in wanted if ratio is not None]
    if measured and len(measured) == len(wanted):
        mean = statistics.geometric_mean(measured) if all(measured) else 0.0
        yield Target(name, f"{goal:g}×", f"{figure(mean)}×", mean >= goal)


def speed_targets(results: Results) -> Iterator[Target]:
    def against(peer: str, workloads: list[str], threads: int, goal: float) -> Iterator[Target]:
        subject = "core workloads" if workloads == CORE else " and ".join(workloads)
        ratios = [results.ratio(workload, OURS, peer, threads) for workload in workloads]
        return at_least(f"{subject} against {peer}, {threads} thread(s)", goal, ratios)

    for threads, goal in ((1, 1.3), (2, 4), (8, 8)):
        yield from against("GCC TM", CORE, threads, goal)
    each = [
        (ratio, cell.workload, cell.threads)
        for cell in results.cells
        if cell.system == "GCC TM"
        and (ratio := results.ratio(cell.workload, OURS, cell.system, cell.threads)) is not None
    ]
    if each:
        ratio, workload, threads = min(each)
        yield from at_least(f"worst against GCC TM: {workload}, {threads} thread(s)", 1, [ratio])

    yield from against("mutex", CORE, 1, 0.7)
    yield from against("mutex", ["tree", "hash-set"], 2, 3)
    yield from at_least(
        "core workloads, 8 threads against 2",
        0.8,
        (quotient(results.find(name, OURS, 8), results.find(name, OURS, 2)) for name in CORE),
    )
    for peer, goal in (("condition", 1), ("GHC", 3)):
        for threads in (2, 8):
            yield from against(peer, ["queue"], threads, goal)
    yield from scan_targets(results)
    for workload in ("unordered_map", "map"):
        yield from against("mutex", [workload], 2, 3)
    for workload, goal in (("unordered_map", 0.9), ("map", 0.9), ("bounded-queue", 0.7)):
        yield from against("oneTBB", [workload], 2, goal)
    for workload, goals in (("nested", (0.6, 1, 1)), ("lru", (0.4, 0.8, 0.8))):
        for threads, goal in zip((1, 2, 8), goals):
            yield from against("mutex", [workload], threads, goal)
    for workload in ("pop-delete", "pop-under-readers"):
        for threads in (8, 32):
            yield from against("mutex", [workload], threads, 0.7)
            yield from tail_target(results, workload, threads)


def tail_target(results: Results, workload: str, threads: int) -> Iterator[Target]:
    ours, peer = (results.find(workload, system, threads) for system in (OURS, "mutex"))
    if ours and peer and ours.latencies and peer.latencies:
        ratio = ours.latencies[-1] / max(peer.latencies[-1], 1)
        name = f"99.9th percentile of {workload} against mutex, {threads} thread(s)"
        yield Target(name, "under 10×", f"{figure(ratio)}×", ratio < 10)


def scan_targets(results: Results) -> Iterator[Target]:
    for threads in results.threads:
        scanned = results.find("scan", OURS, threads)
        kept = quotient(scanned, results.find("no-scan", OURS, threads))
        yield from at_least(f"rate of {threads} writer(s) beside a scan", 0.5, [kept])
    scans = [
        run["scans"]
        for cell in results.cells
        if (cell.workload, cell.system) == ("scan", OURS)
        for run in cell.runs
    ]
    if scans:
        yield Target("fewest scans finished in a run", "1", str(min(scans)), min(scans) >= 1)


def memory_targets(memory: dict[str, Any]) -> Iterator[Target]:
    size, allocations = memory["word_bytes"], memory["steady_allocations"]
    yield Target("bytes in an atomic word", "24", str(size), size <= 24)
    yield Target("allocations in steady scalar blocks", "0", str(allocations), allocations == 0)
    millions = memory["commits"] / 1e6
    span = f"after {millions / 10:g} and {millions:g} million commits"
    for threads in (1, 2):
        early, late = memory[f"peak_kib_{threads}"]
        name = f"KiB {span}, {threads} thread(s)"
        yield Target(f"peak {name}", "flat", f"{early}, {late}", late <= 1.1 * early)
        # A preempted thread raises the peak for a moment. This tells that from a leak.
        early, late = memory[f"heap_kib_{threads}"]
        yield Target(f"heap {name}", "+1024 at most", f"{early}, {late}", late <= early + 1024)
