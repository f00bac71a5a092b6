#!/usr/bin/env python3
"""Measures what stmcc adds to a compilation at -O2 and to a link, and how that grows with size.

Times are CPU seconds, medians of interleaved runs. A file with keywords is compared with the back
end alone in two ways: on the file's translation, which shows the cost of the front end, and on the
same program written with a mutex, which also counts the runtime's headers and the generated code.
Code size is that of the object's instructions, constants and unwind tables. A precompiled header
holds the file's standard headers, and each compiler uses one that it has made itself.

For a link, stmcc's figure is what it adds after the linker: it is run with a back end that does
nothing. The back end's figure is the link itself.
"""

import argparse
import json
import os
import resource
import shlex
import statistics
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Optional

import ordinary_file
from many_objects import Project

ROOT = Path(__file__).resolve().parents[2]
FLAGS = ["-std=c++20", "-O2"]

HEADERS = "".join(
    f"#include <{name}>\n" for name in ("algorithm", "iostream", "map", "string", "vector")
)

MAIN = """
int main(int count, char **words) {
  std::map<std::string, std::vector<long>> history;
  for (int i = 0; i < count; ++i)
    history[words[i]].push_back(transfer0(accounts[0], accounts[i % 16], i));
  for (auto &[word, amounts] : history) {
    std::sort(amounts.begin(), amounts.end());
    std::cout << word << ' ' << amounts.front() << '\\n';
  }
}
"""

# Ten lines, with one block.
FUNCTION = """
long transfer{number}(Account &from, Account &to, long amount) {{
  {block}
    if (from.balance < amount + {number})
      return 0;
    from.balance -= amount;
    to.balance += amount;
  }}
  return amount;
}}
"""


def program(blocks: int, transactional: bool) -> str:
    if transactional:
        start, block = "struct Account { atomic long balance; };\n", "atomic {"
    else:
        start = "#include <mutex>\nstd::mutex lock;\nstruct Account { long balance; };\n"
        block = "{ std::lock_guard guard(lock);"
    functions = "".join(FUNCTION.format(number=number, block=block) for number in range(blocks))
    return f"{HEADERS}{start}Account accounts[16];\n{functions}{MAIN}"


@dataclass
class Result:
    name: str
    stmcc_seconds: float
    back_end_seconds: Optional[float]
    with_mutex_seconds: Optional[float] = None
    code_bytes: Optional[int] = None
    with_mutex_code_bytes: Optional[int] = None

    def row(self) -> str:
        cells = [f"{self.name:<32}", f"{self.stmcc_seconds:8.2f}"]
        for seconds in (self.back_end_seconds, self.with_mutex_seconds):
            cell = f"{seconds:9.2f} {self.stmcc_seconds / seconds:6.2f}x" if seconds else ""
            cells.append(f"{cell:17}")
        if self.code_bytes and self.with_mutex_code_bytes:
            ratio = self.code_bytes / self.with_mutex_code_bytes
            cells.append(f"{self.code_bytes:8} / {self.with_mutex_code_bytes} {ratio:5.2f}x")
        return " ".join(cells).rstrip()


def cpu_seconds(command: list[str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def medians_of(commands: list[list[str]], runs: int) -> list[float]:
    rounds = [[cpu_seconds(command) for command in commands] for _ in range(runs)]
    return [statistics.median(times) for times in zip(*rounds)]


def code_bytes(path: str) -> int:
    table = subprocess.run(["size", path], check=True, capture_output=True, text=True).stdout
    return int(table.splitlines()[1].split()[0])


class Bench:
    def __init__(self, stmcc: Path, directory: Path) -> None:
        self.stmcc = [str(stmcc), *FLAGS]
        self.libraries = stmcc.resolve().parent.parent / "lib"
        runtime = self.libraries / "stmcc" / "include"
        back_end = shlex.split(os.environ.get("STMCC_CXX") or "clang++-19")
        self.back_end = [*back_end, *FLAGS, "-w", "-isystem", str(runtime)]
        self.directory = directory

    def save(self, name: str, text: str) -> str:
        (self.directory / name).write_text(text)
        return str(self.directory / name)

    def medians(self, commands: list[list[str]], runs: int) -> list[float]:
        output = ["-c", "-o", str(self.directory / "object.o")]
        return medians_of([command + output for command in commands], runs)

    def without_keywords(self, name: str, text: str, runs: int) -> Result:
        source = self.save("plain.cpp", text)
        ours, theirs = self.medians([[*self.stmcc, source], [*self.back_end, source]], runs)
        return Result(name, ours, theirs)

    def with_gcc(self, name: str, text: str, runs: int) -> Result:
        source = self.save("plain.cpp", text)
        commands = [[*self.stmcc, "--backend=g++", source], ["g++", *FLAGS, source]]
        ours, theirs = self.medians(commands, runs)
        return Result(name, ours, theirs)

    def link(self, name: str, objects: list[Path], runs: int) -> Result:
        listing = self.save("objects.rsp", "".join(f'"{path}"\n' for path in objects))
        arguments = [f"@{listing}", "-o", str(self.directory / "program")]
        linker = cpu_seconds([*self.back_end, *arguments, "-L", str(self.libraries), "-lstm"])
        check = [*self.stmcc, "--backend=true", "-Werror=stm", *arguments]
        return Result(name, statistics.median(cpu_seconds(check) for _ in range(runs)), linker)

    def with_keywords(self, blocks: int, runs: int) -> Result:
        text = program(blocks, transactional=True)
        source = self.save("keywords.stm.cpp", text)
        translation = str(self.directory / "translation.cpp")
        subprocess.run([*self.stmcc, "--emit-cpp", source, "-o", translation], check=True)
        commands = [
            [*self.stmcc, source],
            [*self.back_end, translation],
            [*self.back_end, self.save("mutex.cpp", program(blocks, transactional=False))],
        ]
        name = f"{blocks} blocks, {len(text.splitlines())} lines"
        ours, theirs, with_mutex = self.medians(commands, runs)
        return Result(name, ours, theirs, with_mutex)

    def precompile(self, compiler: list[str], name: str, text: str, suffix: str) -> list[str]:
        """Precompiles the headers that `text` includes, and gives the options that use them."""
        lines = [line for line in text.splitlines(keepends=True) if line.startswith("#include")]
        header = self.save(name, "".join(lines))
        subprocess.run([*compiler, "-x", "c++-header", header, "-o", header + suffix], check=True)
        return ["-include", header]

    def ordinary(self, name: str, gcc: bool, precompiled: bool, runs: int) -> Result:
        ours = [*self.stmcc, "--backend=g++"] if gcc else self.stmcc
        theirs = ["g++", *FLAGS] if gcc else self.back_end
        commands, objects = [], []
        for compiler, stem, text in (
            (ours, "blocks", ordinary_file.WITH_BLOCKS),
            (theirs, "mutex", ordinary_file.WITH_MUTEX),
        ):
            if precompiled:
                header, suffix = (f"{stem}-gcc.h", ".gch") if gcc else (f"{stem}.h", ".pch")
                compiler = compiler + self.precompile(compiler, header, text, suffix)
            objects.append(str(self.directory / f"{stem}.o"))
            commands.append([*compiler, "-c", self.save(f"{stem}.cpp", text), "-o", objects[-1]])
        with_blocks, with_mutex = medians_of(commands, runs)
        sizes = [code_bytes(path) for path in objects]
        return Result(name, with_blocks, None, with_mutex, sizes[0], sizes[1])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stmcc", type=Path, default=ROOT / "build" / "bin" / "stmcc")
    parser.add_argument("--quick", action="store_true", help="fewer runs, and no large files")
    parser.add_argument("--json", type=Path, help="also write the results here")
    options = parser.parse_args()
    runs = 3 if options.quick else 7

    results: list[Result] = []

    def report(result: Result) -> None:
        results.append(result)
        print(result.row(), flush=True)

    print(
        f"{'CPU seconds':<32} {'stmcc':>8} {'back end alone':>17} {'with a mutex':>17}"
        "   code bytes / with a mutex"
    )
    with tempfile.TemporaryDirectory() as directory:
        bench = Bench(options.stmcc, Path(directory))
        tiny = '#include <cstdio>\nint main() { std::puts("hello"); }\n'
        report(bench.without_keywords("no keyword, <cstdio> only", tiny, 3 * runs))
        report(bench.without_keywords("no keyword", program(5, transactional=False), runs))
        report(bench.with_gcc("no keyword, g++", program(5, transactional=False), runs))
        for gcc in (False, True):
            for precompiled in (False, True):
                name = "ordinary file" + ", g++" * gcc + ", precompiled" * precompiled
                report(bench.ordinary(name, gcc, precompiled, runs))
        report(bench.with_keywords(5, runs))
        for blocks in (50,) if options.quick else (50, 500, 5000):
            report(bench.with_keywords(blocks, 3 if blocks < 500 else 1))

        sizes = (100,) if options.quick else (1000, 10000)
        project = Project(options.stmcc, Path(directory) / "project", max(sizes))
        for size in sizes:
            report(bench.link(f"link, {size} objects", project.with_blocks(size), runs))
        plain = project.without_blocks(sizes[0])
        report(bench.link(f"link, {sizes[0]} objects, no block", plain, runs))

    if options.json:
        options.json.write_text(json.dumps([asdict(result) for result in results], indent=2) + "\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
