"""Runs the compilers and the programs that they build."""

import os
import re
import signal
import subprocess
from pathlib import Path

SECONDS = 900


def execute(command: list[str], chaos: bool = False) -> subprocess.CompletedProcess[str]:
    """A command that outlasts its time ends as if it had been killed."""
    environment = {name: value for name, value in os.environ.items() if name != "STM_CHAOS"}
    if chaos:
        environment["STM_CHAOS"] = "1"
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True,
                              errors="replace", timeout=SECONDS, env=environment)
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(command, -signal.SIGKILL, "", f"over {SECONDS} s")


def outputs(program: Path, chaos: bool = False) -> dict[str, str]:
    """What each trial of the program prints, by its name."""
    printed = execute([str(program)], chaos).stdout
    sections = (section.partition("\n") for section in re.split("(?m)^== ", printed)[1:])
    return {name: " ".join(text.split()) for name, _, text in sections}
