import subprocess
import sys
from pathlib import Path


def test_damaged_files_are_read_or_clearly_refused():
    command = [sys.executable, Path(__file__).with_name("fuzz.py"), "2000"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    assert " 0 read" not in done.stdout and " 0 refused" not in done.stdout
