"""What a user of stm-clangd does, against the real clangd. Takes a scratch directory."""

import json
import shutil
import sys
import unittest
from pathlib import Path

from lsp_client import Editor, Json

HEADER = """\
#pragma once
struct Account {
  atomic long balance = 0, limit = 0;
  long number = 0;
  void withdraw(long amount) {
    atomic {
      if (balance < amount)
        retry;
      balance -= amount;
    }
  }
};
"""

SOURCE = """\
#include "account.h"
#define WAIT_UNLESS(c) if (!(c)) retry
atomic int payments;
void pay(Account &from, Account &to, atomic long &fees, long due) {
  /* é 𝄞 */ atomic<rollback> {
    WAIT_UNLESS(from.limit > to.number);
    from.withdraw(due);
    to.balance += due;
  } orelse {
    fees += 1;
    payments += 1;
  }
}
"""

MAIN = "pay.stm.cpp"


def make_project(name: str) -> Path:
    root = Path(sys.argv[1], name).resolve()
    shutil.rmtree(root, ignore_errors=True)
    root.mkdir(parents=True)
    (root / "account.h").write_text(HEADER)
    (root / MAIN).write_text(SOURCE)
    (root / ".clang-format").write_text("BasedOnStyle: LLVM\n")
    (root / ".clang-tidy").write_text("Checks: '-*,hicpp-exception-baseclass'\n")
    (root / ".clangd").write_text("Index: {StandardLibrary: No}\n")
    command = ["stmcc", "-std=c++20", "-Wall", "-Werror", "-Wno-stm-escape", "-c", MAIN]
    entry = {"directory": str(root), "file": MAIN, "arguments": command}
    (root / "compile_commands.json").write_text(json.dumps([entry]))
    return root


def messages(diagnostics: list[Json]) -> list[str]:
    return [entry["message"].split("\n")[0] for entry in diagnostics if entry["severity"] <= 2]


class Session(unittest.TestCase):
    """One server serves all the cases."""

    editor: Editor

    @classmethod
    def setUpClass(cls) -> None:
        cls.editor = Editor(make_project("a project"))
        assert cls.editor.open(MAIN) == []

    @classmethod
    def tearDownClass(cls) -> None:
        assert cls.editor.close() == 0

    def tearDown(self) -> None:
        if self.editor.texts[MAIN] != SOURCE:
            self.assertEqual(self.edit((self.editor.texts[MAIN], SOURCE)), [])

    def edit(self, *replacements: tuple[str, str]) -> list[Json]:
        return self.editor.edit(MAIN, *replacements)

    def hover(self, needle: str) -> str:
        return str(self.editor.ask("hover", MAIN, needle)["contents"]["value"])

    def completions(self, needle: str) -> list[str]:
        items = self.editor.ask("completion", MAIN, needle)["items"]
        return [item["filterText"] for item in items]

    def quick_fix(self, diagnostic: Json) -> str:
        context = {"diagnostics": [diagnostic]}
        actions = self.editor.ask("codeAction", MAIN, range=diagnostic["range"], context=context)
        fix = next(action for action in actions if action["kind"] == "quickfix")
        return self.editor.applied(MAIN, fix["edit"]["changes"][self.editor.uri(MAIN)])

    def test_error_and_quick_fix_after_non_ascii_text(self) -> None:
        [found] = self.edit(("rollback", "rolback"))
        self.assertIn("Unknown option 'rolback'", found["message"])
        self.assertEqual(found["range"], self.editor.range_of(MAIN, "rolback"))
        self.assertEqual(self.quick_fix(found), SOURCE)

    def test_warning_and_its_quick_fix(self) -> None:
        [found] = self.edit(("atomic int payments", "int payments"))
        self.assertIn("-Wstm-unprotected", found["message"])
        self.assertEqual(found["range"]["start"]["line"], 10)
        self.assertEqual(self.quick_fix(found), SOURCE)

    def test_pragma_in_the_preamble(self) -> None:
        pragma = '#pragma clang diagnostic ignored "-Wstm-unprotected"\n'
        text = pragma + SOURCE.replace("atomic int pay", "int pay")
        self.assertEqual(self.editor.open("quiet.stm.cpp", text), [])

    def test_bodies_in_the_preamble_are_read(self) -> None:
        header = "inline void look(long *at) { (void)*at; }\n"
        header += "inline void bump(long *at) { ++*at; }\n"
        self.assertEqual(self.editor.open("helpers.h", header), [])
        text = '#include "helpers.h"\nlong count;\nvoid use() { atomic { look(&count); } }\n'
        self.assertEqual(self.editor.open("bodies.stm.cpp", text), [])
        [found] = self.editor.edit("bodies.stm.cpp", ("look(", "bump("))
        self.assertIn("-Wstm-unprotected", found["message"])

    def test_edits_make_and_unmake_keywords(self) -> None:
        self.assertEqual(self.edit(("atomic int pay", "int atomic; atomic int pay")), [])
        self.assertEqual(self.edit(("int atomic; atomic", "ato"), ("ato int", "atomic int")), [])
        found = self.edit(("} orelse", "}; orelse"))
        self.assertIn("'orelse' must follow an atomic block", messages(found)[0])

    def test_library_needs_no_include(self) -> None:
        self.assertEqual(self.edit(("fees += 1;", "stm::after_commit([] {});")), [])

    def test_hover(self) -> None:
        self.assertRegex(self.hover("to.^balance"), r"^atomic field balance\n(?s:.*)Type: long")
        self.assertRegex(self.hover("from.^limit"), "^atomic field limit")
        self.assertRegex(self.hover("^payments +="), "^atomic variable payments")
        self.assertRegex(self.hover("^fees +="), "^atomic param fees")
        self.assertRegex(self.hover("to.^number"), "^field number")
        self.assertRegex(self.hover("+= ^due"), "^param due")
        self.assertRegex(self.hover("^orelse"), "^orelse: ")
        self.assertIn("retry", self.hover("^WAIT_UNLESS(from"))

    def test_completion_in_a_block(self) -> None:
        self.assertLessEqual({"balance", "withdraw"}, set(self.completions("to.^balance")))
        self.assertNotIn("retry", self.completions("to.^balance"))
        self.assertLessEqual({"atomic", "retry", "fees"}, set(self.completions("^fees +=")))
        self.edit(("fees += 1;", "fees += 1; _S"))
        self.assertNotIn("atomic", self.completions("; _S^"))

    def test_completion_of_keywords(self) -> None:
        self.assertIn("orelse", self.completions("} ore^lse"))
        self.assertEqual(self.completions("<r^ollback"), ["rollback", "readonly"])
        self.assertNotIn("retry", self.completions("^atomic int"))

    def test_definition_in_a_header(self) -> None:
        [found] = self.editor.ask("definition", MAIN, "to.^balance")
        self.assertEqual(found["uri"], self.editor.uri("account.h"))
        self.assertEqual(found["range"], self.editor.range_of("account.h", "balance"))
        self.assertEqual(self.editor.ask("definition", MAIN, "^orelse"), [])

    def test_a_keyword_is_no_macro(self) -> None:
        self.assertIn("keyword", self.editor.ask("rename", MAIN, "^orelse", newName="x")["message"])
        place = self.editor.range_of(MAIN, "orelse")
        actions = self.editor.ask("codeAction", MAIN, range=place, context={"diagnostics": []})
        self.assertEqual([action for action in actions if "macro" in action["title"]], [])

    def test_semantic_tokens(self) -> None:
        types = self.editor.capabilities["semanticTokensProvider"]["legend"]["tokenTypes"]
        data = self.editor.ask("semanticTokens/full", MAIN)["data"]
        self.assertEqual([types[number] for number in data[3::5]].count("keyword"), 5)

    def test_formatting(self) -> None:
        self.edit(("atomic<rollback> {", "atomic  < rollback,nowait >{retry;"))
        edits = self.editor.ask("formatting", MAIN, options={})
        formatted = self.editor.applied(MAIN, edits)
        self.assertIn(" atomic<rollback, nowait> {\n    retry;\n", formatted)
        self.assertIn("orelse {\n    fees += 1;\n", formatted)

    def test_bad_message(self) -> None:
        self.editor.send_bytes(b'{"method": ')
        self.assertEqual(self.editor.wait(lambda got: "error" in got)["error"]["code"], -32700)
        self.assertRegex(self.hover("+= ^due"), "^param due")


class Headers(unittest.TestCase):
    def setUp(self) -> None:
        self.editor = Editor(make_project(self.id()), encoding="utf-8")
        self.addCleanup(self.editor.close)

    def test_references_and_rename_across_files(self) -> None:
        editor = self.editor
        self.assertEqual(editor.open("account.h") + editor.open(MAIN), [])
        self.assertEqual(editor.edit(MAIN, ("𝄞 */ atomic<rollback>", "𝄞 */ atomic")), [])
        found = editor.ask("references", MAIN, "to.^balance", context={"includeDeclaration": True})
        self.assertEqual(
            sorted(Path(place["uri"]).name for place in found), ["account.h"] * 3 + [MAIN]
        )
        changes = editor.ask("rename", MAIN, "to.^balance", newName="funds")["changes"]
        for name in ("account.h", MAIN):
            renamed = editor.applied(name, changes[editor.uri(name)])
            self.assertEqual(renamed, editor.texts[name].replace("balance", "funds"))

    def test_unsaved_header_and_source(self) -> None:
        editor = self.editor
        header = HEADER.replace("long number", "atomic int fresh;\n  atomic long number")
        self.assertEqual(editor.open("account.h", header), [])
        self.assertEqual(editor.open("new.stm.cpp", SOURCE.replace("to.balance", "to.fresh")), [])
        hover = editor.ask("hover", "new.stm.cpp", "to.^number")
        self.assertRegex(hover["contents"]["value"], "^atomic field number")


class Index(unittest.TestCase):
    def test_rename_reaches_closed_files(self) -> None:
        options = ("--background-index", "--background-index-priority=normal")
        editor = Editor(make_project("indexed"), options=options)
        self.addCleanup(editor.close)
        self.assertEqual(editor.open("account.h"), [])
        editor.wait(lambda got: got.get("params", {}).get("value", {}).get("kind") == "end")
        changes = editor.ask("rename", "account.h", "^balance", newName="funds")["changes"]
        renamed = editor.applied(MAIN, changes[editor.uri(MAIN)])
        self.assertEqual(renamed, SOURCE.replace("balance", "funds"))


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1] + sys.argv[2:])
