import os
import subprocess
import sys

NOWHERE = """
import numba.core.caching
numba.core.caching.CacheImpl._locator_classes.clear()  # As if no folder were writable.
import sdude
print(sdude.denoise([0] * 9 + [1], 0.2, method=sdude.Dude(0)).sum())
"""


def python(script, **options):
    done = subprocess.run(
        [sys.executable, "-Bc", script], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_kernels_run_with_nowhere_to_cache_them():
    assert python(NOWHERE) == "0\n"


def test_a_cached_kernel_notices_an_edit_to_its_callee(tmp_path):
    head = "from sdude.runtime.jit import kernel\n"
    (tmp_path / "outer.py").write_text(f"{head}from inner import f\n@kernel\ndef g(): return f()")
    for answer in (1, 2):
        (tmp_path / "inner.py").write_text(f"{head}@kernel\ndef f(): return {answer}")
        os.utime(tmp_path / "inner.py", (answer, answer))
        assert python("import outer; print(outer.g())", cwd=tmp_path) == f"{answer}\n"
