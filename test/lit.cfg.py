"""The lit suite. Run all of it with `scripts/test`, or a part with `scripts/test PATH...`.

Tests are the files *.stm.cpp, *.cpp and *.test, except those under a directory named Inputs and
what CMake builds (lint/, origins/, runtime/, schedule/, *_test.cpp and *Test.cpp). RUN lines
are bash.

Substitutions, beside lit's own %s, %S and %t:
  %stmcc      the driver, with the sanitizer flags if there are any
  %clang      the clang++ that matches the plugin
  %plugin     the plugin's file, as in `%clang -fplugin=%plugin -fsyntax-only %s`
  %run        `%run %t ARGS` runs a program as it is, under STM_CHAOS=1 and under
              STM_TURNS=always, each with a time limit. All must succeed. Only the first run's
              standard output is passed on
  %{setup}    splits the test's file into a fresh directory with split-file, and goes there
  %{include}  the runtime's include directory
  %{lib}      the directory of libstm.so and libstm.a
  %{build}    the build directory
  %{root}     the source tree
FileCheck, not, count, split-file and everything in build/bin are on the PATH.

Parameters, given as `scripts/test -D NAME=VALUE`:
  sanitize=address,undefined  adds -O1 -fsanitize=... to %stmcc
  backend=g++                 sets STMCC_CXX
  stdlib=libc++               adds -stdlib=... to %stmcc
  long                        also runs test/long/, which takes minutes
  cmake=PATH                  another CMake than the one that built stmcc
  build=DIR                   the build directory, by default build/

Features for REQUIRES and UNSUPPORTED: `sanitizers`, each sanitizer's name, `gcc-backend`,
`libc++`, and `cmake-scans-modules` with CMake 3.28 or later.
"""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

config: Any = globals()["config"]
lit_config: Any = globals()["lit_config"]

tests = Path(__file__).resolve().parent
root = tests.parent
sys.path.insert(0, str(tests / "support"))
from lit_formats import ShellTest  # noqa: E402

build = Path(lit_config.params.get("build", root / "build")).resolve()
sanitize = lit_config.params.get("sanitize", "")
backend = lit_config.params.get("backend", "")
stdlib = lit_config.params.get("stdlib", "")
paths = json.loads((build / "test" / "paths.json").read_text())
cmake = lit_config.params.get("cmake", paths["cmake"])

config.name = "stmcc"
config.test_format = ShellTest()
config.suffixes = [".cpp", ".test"]
config.excludes = ["Inputs", "lint", "runtime", "schedule", "support"]
config.test_source_root = str(tests)
variant = "-".join(filter(None, ["test", sanitize, backend, stdlib]))
config.test_exec_root = str(build / "lit" / variant.replace(",", "-"))

config.environment["PATH"] = os.pathsep.join(
    [str(build / "bin"), paths["llvm_bin"], str(Path(cmake).parent), os.environ["PATH"]]
)
if "JOBS" in os.environ:
    config.environment["JOBS"] = os.environ["JOBS"]

cmake_version = json.loads(subprocess.check_output([cmake, "-E", "capabilities"]))["version"]
if (cmake_version["major"], cmake_version["minor"]) >= (3, 28):
    config.available_features.add("cmake-scans-modules")

stmcc = [str(build / "bin" / "stmcc")]
if sanitize:
    stmcc += ["-O1", f"-fsanitize={sanitize}", "-fno-sanitize-recover=all"]
    config.available_features.update(["sanitizers", *sanitize.split(",")])
if stdlib:
    # libc++ 19 has std::jthread and stop tokens only with the second.
    stmcc += [f"-stdlib={stdlib}", "-fexperimental-library"]
    config.available_features.add(stdlib)
    # GCC has neither option.
    config.substitutions.append((r" --backend=g\+\+", ""))
if backend:
    config.environment["STMCC_CXX"] = backend
    if "clang" not in backend:
        config.available_features.add("gcc-backend")

config.substitutions += [
    ("%stmcc", shlex.join(stmcc)),
    ("%clang", shlex.quote(paths["llvm_bin"] + "/clang++")),
    ("%plugin", shlex.quote(paths["plugin"])),
    ("%run", shlex.quote(str(tests / "support" / "run-in-modes"))),
    ("%{setup}", "rm -rf %t && split-file %s %t && cd %t"),
    ("%{include}", shlex.quote(str(root / "include"))),
    ("%{lib}", shlex.quote(str(build / "lib"))),
    ("%{build}", shlex.quote(str(build))),
    ("%{root}", shlex.quote(str(root))),
]
