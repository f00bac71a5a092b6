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


def conversions(editor: Editor, needle: str, **context: Json) -> list[Json]:
    place = editor.range_of(MAIN, needle)
    actions = editor.ask("codeAction", MAIN, range=place, context={"diagnostics": [], **context})
    return [action for action in actions if "atomic blocks" in action["title"]]


def check_edit(editor: Editor, action: Json) -> None:
    converted = editor.applied(MAIN, action["edit"]["changes"][editor.uri(MAIN)])
    assert converted == AFTER, converted


def with_edits_in_the_list(editor: Editor) -> None:
    [action] = conversions(editor, "first")
    assert action["title"] == "Convert 'own' to atomic blocks", action
    check_edit(editor, action)
    assert not conversions(editor, "third"), "other files may lock the header's mutex"
    assert not conversions(editor, "++count")
    assert not conversions(editor, "first", only=["quickfix"])
    assert not conversions(editor, "first", triggerKind=2), "the user has not asked"


def with_edits_on_request(editor: Editor) -> None:
    assert editor.capabilities["codeActionProvider"]["resolveProvider"]
    [action] = conversions(editor, "first", only=["refactor"], triggerKind=2)
    assert "edit" not in action

    cancelled = editor.start("codeAction/resolve", **action)
    editor.notify("$/cancelRequest", id=cancelled)
    assert editor.response(cancelled)["code"] == -32800

    # The hover is answered first: the conversion has several parses to do.
    resolving = editor.start("codeAction/resolve", **action)
    assert editor.ask("hover", MAIN, "++^count")
    assert not any(message.get("id") == resolving for message in editor.inbox)
    check_edit(editor, editor.response(resolving))

    overtaken = editor.start("codeAction/resolve", **action)
    editor.edit(MAIN, ("bump", "raise_count"))
    assert editor.response(overtaken)["code"] == -32801
    assert editor.request("codeAction/resolve", **action)["code"] == -32801

    [refused] = conversions(editor, "third")
    refusal = editor.request("codeAction/resolve", **refused)
    assert refusal["code"] == -32803 and "crashed" not in refusal["message"], refusal


def main() -> None:
    root = Path(sys.argv[1]).resolve()
    shutil.rmtree(root, ignore_errors=True)
    (root / "elsewhere").mkdir(parents=True)
    (root / "shared.h").write_text("#include HEADER\ninline std::mutex shared;\n")
    (root / "elsewhere/compile_flags.txt").write_text("-std=c++17\n-DHEADER=<mutex>\n")
    (root / ".clangd").write_text("Index: {StandardLibrary: No}\n")
    (root / MAIN).write_text("// The editor's text is not saved.\n")

    for resolves, check in (False, with_edits_in_the_list), (True, with_edits_on_request):
        options = ("--compile-commands-dir", "elsewhere")
        editor = Editor(root, options=options, resolves_actions=resolves)
        editor.open(MAIN, BEFORE)
        check(editor)
        assert editor.close() == 0


if __name__ == "__main__":
    main()
