"""Test formats for lit. They live in a module because lit sends them to its worker processes."""

import re
from pathlib import Path
from typing import Any, Iterator

import lit.formats
import lit.TestRunner


class ShellTest(lit.formats.ShTest):
    """Runs a file's RUN lines in bash, and leaves GoogleTest sources alone."""

    def __init__(self) -> None:
        super().__init__(execute_external=True)

    def getTestsInDirectory(self, *arguments: Any) -> Iterator[Any]:
        for test in super().getTestsInDirectory(*arguments):
            if not test.getSourcePath().endswith(("_test.cpp", "Test.cpp")):
                yield test


class ExampleTest(ShellTest):
    """Compiles an example, which must give no warning, and runs it. Examples check themselves."""

    def execute(self, test: Any, lit_config: Any) -> Any:
        text = Path(test.getSourcePath()).read_text()
        libraries = " ".join(re.findall(r"^// Link with: (.*)$", text, re.MULTILINE))
        commands = [f"%stmcc -std=c++20 -O1 -Wall -Wextra -Werror %s -o %t {libraries}", "%run %t"]
        return lit.TestRunner.executeShTest(test, lit_config, True, preamble_commands=commands)
