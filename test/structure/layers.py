"""Checks that the runtime's folders depend on each other in the order that its manual gives."""

import re
import sys
from pathlib import Path

root = Path(sys.argv[1])
manual = (root / "docs" / "runtime.md").read_text()
folders = re.findall(r"^\| `((?:stm/detail|runtime)/\w+)/`", manual, re.MULTILINE)
faults = []
for base, pattern in ((root / "include", "stm/detail/*/*"), (root, "runtime/*/*")):
    for path in sorted(base.glob(pattern)):
        name = path.relative_to(base)
        own = folders.index(str(name.parent))
        for header in re.findall(r'#include ["<](\w+/.*)[">]', path.read_text()):
            folder = str(Path(header).parent)
            folder = folder if header.startswith("stm/") else f"runtime/{folder}"
            if folder in folders and folders.index(folder) > own:
                faults.append(f"{name} includes {header}, from a later folder")
print("\n".join(faults))
sys.exit(bool(faults))
