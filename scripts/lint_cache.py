"""Remembers the files that clang-tidy has passed, so that it reads only what has changed.

A result is filed under a hash of all that it depends on: the command and flags, the file, the
project's headers that it may include, the checks, and the installed packages.
"""

import hashlib
import os
import re
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import Iterable

INCLUDE = re.compile(rb'^\s*#\s*include\s*[<"]([^>"]+)', re.MULTILINE)
PACKAGES = Path("/var/lib/dpkg/status")


@cache
def digest_of(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


@cache
def names_included_by(path: Path) -> list[str]:
    return [Path(os.fsdecode(name)).name for name in INCLUDE.findall(path.read_bytes())]


class LintCache:
    def __init__(self, root: Path, files: list[Path]) -> None:
        self.root = root
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        self.directory = Path(home, "stmcc", "lint")
        self.by_name: dict[str, list[Path]] = defaultdict(list)
        for path in files:
            self.by_name[path.name].append(path)

    def with_includes(self, sources: Iterable[Path]) -> set[Path]:
        """An include stands for every file of that name, which can only be too many."""
        found = set(sources)
        unread = list(found)
        while unread:
            for name in names_included_by(unread.pop()):
                unread += [path for path in self.by_name[name] if path not in found]
                found.update(self.by_name[name])
        return found

    def marker(self, command: str, sources: Iterable[Path]) -> Path | None:
        """The file that exists once this run has passed. None where packages cannot be listed."""
        if not PACKAGES.exists():
            return None
        key = hashlib.sha256(command.replace(str(self.root), "").encode() + digest_of(PACKAGES))
        for path in sorted(self.with_includes(sources).union(self.by_name[".clang-tidy"])):
            key.update(bytes(path.relative_to(self.root)) + digest_of(path))
        return self.directory / key.hexdigest()


def note_pass(marker: Path) -> None:
    try:
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.touch()
    except OSError:
        pass  # The file is then checked again.
