import subprocess
import sys

import pytest

PROGRAM = """
import atexit, sys
from sdude.runtime.process import run_to_exit

def main():
    atexit.register(print, "handled", end="")
    print("unflushed", end=" ")
    {}

run_to_exit(main)
"""


@pytest.mark.parametrize(
    ("last", "status"), [("pass", 0), ("sys.exit(0)", 0), ("sys.exit(3)", 3), ("1 / 0", 1)]
)
def test_a_quick_exit_keeps_the_output_the_handlers_and_the_status(last, status):
    command = [sys.executable, "-E", "-c", PROGRAM.format(last)]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert (ended.returncode, ended.stdout) == (status, "unflushed handled")
