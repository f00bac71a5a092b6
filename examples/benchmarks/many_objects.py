"""Generates and compiles a program of many objects, for timing the check at link time.

The files come in groups. In a group, they form a tree of calls, through functions and a virtual
method, and one more file has blocks that call into that tree. They include no header, so that ten
thousand of them compile in minutes.
"""

from pathlib import Path

from measuring import build_all

# With the file that has the blocks.
GROUP = 100
BLOCKS = 10

COMMON = """
struct Totals { long sum, count; };
struct Rule { virtual long apply(long value) const = 0; };
"""

PART = """
{declarations}
namespace {{
struct Scale : Rule {{
  long apply(long value) const override {{ return value * {number} % 1009; }}
}};
void add(Totals &totals, const Rule &rule, long value) {{
  totals.sum += rule.apply(value);
  ++totals.count;
}}
}}
long part{number}(Totals &totals, long value) {{
  for (long step = 0; step < value; ++step)
    add(totals, Scale(), step);
  return totals.sum{calls};
}}
"""

BLOCK = """
long part{callee}(Totals &, long);
void update{callee}(long value) {{
  atomic {{
    Totals totals = {{}};
    total{group} += part{callee}(totals, value);
  }}
}}
"""


def part(number: int) -> str:
    first, place = number - number % GROUP, number % GROUP
    callees = [first + child for child in (2 * place, 2 * place + 1) if child < GROUP]
    return COMMON + PART.format(
        number=number,
        declarations="".join(f"long part{callee}(Totals &, long);\n" for callee in callees),
        calls="".join(f" + part{callee}(totals, value / 2)" for callee in callees),
    )


def blocks(group: int) -> str:
    callees = range(group + 1, group + 1 + BLOCKS)
    functions = "".join(BLOCK.format(group=group, callee=callee) for callee in callees)
    return f"{COMMON}atomic long total{group};\n{functions}"


class Project:
    """`size` and the sizes that are asked for later are multiples of GROUP."""

    def __init__(self, stmcc: Path, directory: Path, size: int) -> None:
        directory.mkdir()
        self.directory = directory
        texts = {str(n): part(n) if n % GROUP else blocks(n) for n in range(size)}
        texts["main"] = "int main() {}\n"
        for name, text in texts.items():
            (directory / f"{name}.cpp").write_text(text)
        sources = [f"{name}.cpp" for name in texts]
        compiler = ["env", "-C", str(directory), str(stmcc.resolve()), "-c"]
        build_all([compiler + sources[at:][:GROUP] for at in range(0, len(sources), GROUP)])

    def with_blocks(self, size: int) -> list[Path]:
        return [self.directory / f"{name}.o" for name in ("main", *range(size))]

    def without_blocks(self, size: int) -> list[Path]:
        numbers = (number for number in range(size) if number % GROUP)
        return [self.directory / f"{name}.o" for name in ("main", *numbers)]
