import os
import subprocess
import sys

import pytest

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


def test_a_cached_kernel_loads_without_the_compiler(tmp_path):
    kernel = "@kernel\ndef f(x): return (x + 1).argmax()"
    (tmp_path / "one.py").write_text(f"from sdude.runtime.jit import kernel\n{kernel}")
    script = "import numpy, one, sys; print(one.f(numpy.arange(3)), 'scipy.linalg' in sys.modules)"
    assert python(script, cwd=tmp_path).startswith("2 ")
    assert python(script, cwd=tmp_path) == "2 False\n"


DOUBLE = "from sdude.runtime.jit import kernel\n@kernel\ndef f(x): return {} * x\n"
CALL = "import one; print(one.f(21), sum(one.f.stats.cache_hits.values()))"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)); "


@pytest.fixture
def call(tmp_path):
    """Run a kernel in a new process; gives its answer and the number of cache hits."""
    (tmp_path / "one.py").write_text(DOUBLE.format(2))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    return lambda first="": python(first + CALL, cwd=tmp_path, env=environment).split()


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, call):
    assert call() == ["42", "0"]
    (index,), (code,) = tmp_path.rglob("*.nbi"), tmp_path.rglob("*.nbc")
    hole = code.read_bytes()[:1000] + bytes(500) + code.read_bytes()[1500:]
    for path, content in (code, b""), (code, hole), (index, index.read_bytes()[:40]):
        path.write_bytes(content)
        assert call() == ["42", "0"]
    assert call() == ["42", "1"]


def test_a_full_disk_neither_stops_a_kernel_nor_revives_its_old_code(tmp_path, call):
    assert call() == ["42", "0"]
    (tmp_path / "one.py").write_text(DOUBLE.format(10))
    assert call(FULL_DISK) == ["210", "0"]  # The index fits, and the code does not.
    assert call() == ["210", "0"]
