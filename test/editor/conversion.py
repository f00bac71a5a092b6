"""The conversion as a code action of stm-clangd. Takes a scratch directory."""

import shutil
import sys
from pathlib import Path

from lsp_client import Editor, Json

BEFORE = """\
#include "shared.h"
static std::mutex own, other;
static int count, more; // é 𝄞
void bump() {
  std::lock_guard<std::mutex> first(own);
  ++count;
}
void elsewhere() { std::lock_guard<std::mutex> second(other); ++more; }
void common() { std::lock_guard<std::mutex> third(shared); ++more; }
"""

AFTER = """\
#include "shared.h"
static std::mutex other;
static atomic int count;
static int more; // é 𝄞
void bump() {
  atomic {
    ++count;
  }
}
void elsewhere() { std::lock_guard<std::mutex> second(other); ++more; }
void common() { std::lock_guard<std::mutex> third(shared); ++more; }
"""

MAIN = "main.cpp"


def conversions(editor: Editor, needle: str) -> list[Json]:
    place = editor.range_of(MAIN, needle)
    actions = editor.ask("codeAction", MAIN, range=place, context={"diagnostics": []})
    return [action for action in actions if "atomic blocks" in action["title"]]


def main() -> None:
    root = Path(sys.argv[1]).resolve()
    shutil.rmtree(root, ignore_errors=True)
    root.mkdir(parents=True)
    (root / "shared.h").write_text("#include <mutex>\ninline std::mutex shared;\n")
    (root / "compile_flags.txt").write_text("-std=c++17\n")
    (root / ".clangd").write_text("Index: {StandardLibrary: No}\n")
    (root / MAIN).write_text("// The editor's text is not saved.\n")

    editor = Editor(root)
    editor.open(MAIN, BEFORE)
    [action] = conversions(editor, "first")
    assert action["title"] == "Convert 'own' to atomic blocks", action
    converted = editor.applied(MAIN, action["edit"]["changes"][editor.uri(MAIN)])
    assert converted == AFTER, converted
    assert not conversions(editor, "third"), "other files may lock the header's mutex"
    assert not conversions(editor, "++count")
    assert editor.close() == 0


if __name__ == "__main__":
    main()
