"""Turns the C++ listings of pages into source files, whose diagnostics point at the pages.

  listings.py programs DIRECTORY PAGE...    one file for each listing that has a `main`
  listings.py project DIRECTORY PAGE        one file for each listing that begins with its name
  listings.py fragments FILE PAGE...        all the other listings as one file

The fragments of a page share a namespace. Their functions, atomic variables and library objects
are declared there, for later listings to use, and their other lines become function bodies.
"""

import re
import sys
from pathlib import Path
from typing import Iterator

LISTING = re.compile(r"^```cpp\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"// (\w+\.(?:h|cpp))\n")
# A line in the first column, with the indented lines and closing braces that follow it.
ITEM = re.compile(r"^\S.*\n(?:[ }].*\n)*", re.MULTILINE)
DECLARATION = re.compile(r"atomic \w|(const )?stm::\w+(<.*>)? \w|[\w:<>]+ \w+\(.*\) \{")


def placed(page: Path, text: str, start: int, end: int) -> str:
    line = text.count("\n", 0, start) + 1
    return f'#line {line} "{page}"\n{text[start:end]}'


def programs(page: Path) -> Iterator[str]:
    text = page.read_text()
    for listing in LISTING.finditer(text):
        if "int main(" in listing[1] and not FILE_NAME.match(listing[1]):
            yield placed(page, text, *listing.span(1))


def write_project(page: Path, directory: Path) -> None:
    for listing in LISTING.finditer(page.read_text()):
        if named := FILE_NAME.match(listing[1]):
            (directory / named[1]).write_text(listing[1])


def fragments(page: Path) -> str:
    text = page.read_text()
    includes, body = "", ""
    for listing in LISTING.finditer(text):
        if "int main(" in listing[1]:
            continue
        statements = ""
        for item in ITEM.finditer(text, *listing.span(1)):
            code = placed(page, text, *item.span())
            if item[0].startswith("#include"):
                includes += code
            elif DECLARATION.match(item[0]):
                body += code
            else:
                statements += code
        if statements:
            body += f"auto listing{listing.start()}() {{\n{statements}}}\n"
    if not body:
        sys.exit(f"{page} has no fragments")
    return f"{includes}namespace {page.stem} {{\n{body}}}\n"


def main(kind: str, output: Path, pages: list[Path]) -> None:
    if kind == "fragments":
        output.write_text("".join(map(fragments, pages)))
        return
    if kind == "project":
        write_project(pages[0], output)
        return
    for page in pages:
        for number, program in enumerate(programs(page), 1):
            (output / f"{page.stem}-{number}.stm.cpp").write_text(program)


if __name__ == "__main__":
    if len(sys.argv) < 4 or sys.argv[1] not in ("programs", "project", "fragments"):
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]), [Path(name) for name in sys.argv[3:]])
