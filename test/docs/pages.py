"""pages.py OUTPUT PAGE...: writes out the pages' whole programs, and checks their links."""

import re
import sys
from pathlib import Path


def anchors(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page: Path) -> list[str]:
    prose = re.sub(r"```.*?```|`[^`\n]*`", "code", page.read_text(), flags=re.DOTALL)
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page}: broken link: {link}")
    return broken


def write_programs(page: Path, output: Path) -> None:
    listings = re.findall(r"^```cpp\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    programs = [listing for listing in listings if "int main(" in listing]
    for number, program in enumerate(programs, 1):
        (output / f"{page.stem}-{number}.stm.cpp").write_text(program)


def main(output: Path, pages: list[Path]) -> None:
    for page in pages:
        write_programs(page, output)
    if faults := [fault for page in pages for fault in broken_links(page)]:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main(Path(sys.argv[1]), [Path(name) for name in sys.argv[2:]])
