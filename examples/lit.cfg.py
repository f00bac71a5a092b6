"""Runs each examples/*.cpp as a test, with the parameters of test/lit.cfg.py.

An example that needs a library names it in a line such as `// Link with: -lsqlite3`.
"""

from importlib import import_module
from pathlib import Path
from typing import Any

config: Any = globals()["config"]
lit_config: Any = globals()["lit_config"]

examples = Path(__file__).resolve().parent
lit_config.load_config(config, str(examples.parent / "test" / "lit.cfg.py"))

config.name = "examples"
config.test_format = import_module("lit_formats").ExampleTest()
config.excludes = [entry.name for entry in examples.iterdir() if entry.is_dir()]
config.test_source_root = str(examples)
config.test_exec_root += "-examples"
