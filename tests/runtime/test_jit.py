import os
import subprocess
import sys

import pytest
from llvmlite import binding as llvm
from numba import TypingError

from sdude.runtime.jit import kernel

NOWHERE = """
import os, sdude
os.access = lambda *arguments: False  # As if no folder were writable.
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


@pytest.mark.parametrize(
    ("inner", "use"), [("@kernel\ndef f(): return {}", "f()"), ("f = {}", "f")]
)
def test_a_cached_kernel_notices_an_edit_to_its_callee_or_its_constant(tmp_path, inner, use):
    head = "from sdude.runtime.jit import kernel\n"
    outer = f"{head}from inner import f\n@kernel\ndef g(): return {use}"
    (tmp_path / "outer.py").write_text(outer)
    for answer in (1, 2):
        (tmp_path / "inner.py").write_text(head + inner.format(answer))
        assert python("import outer; print(outer.g())", cwd=tmp_path) == f"{answer}\n"


DOUBLE = "from sdude.runtime.jit import kernel\n@kernel\ndef f(x): return {} * x\n"
CALL = "import one, sys; print(one.f(21), 'compiled' if 'numba' in sys.modules else 'loaded')"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)); "


@pytest.fixture
def call(tmp_path):
    """Run a kernel in a new process; gives its answer, and whether that took Numba."""
    (tmp_path / "one.py").write_text(DOUBLE.format(2))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    return lambda first="", **more: python(
        first + CALL, cwd=tmp_path, env=environment | more
    ).strip()


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, call):
    assert call() == "42 compiled"
    (path,) = tmp_path.rglob("*.nbc")
    whole = path.read_bytes()
    for content in b"", whole[:-40], whole[:-500] + bytes(400) + whole[-100:]:
        path.write_bytes(content)
        assert call() == "42 compiled"
    assert call() == "42 loaded"


def test_a_full_disk_neither_stops_a_kernel_nor_revives_its_old_code(tmp_path, call):
    assert call() == "42 compiled"
    (tmp_path / "one.py").write_text(DOUBLE.format(10))
    assert [call(FULL_DISK), call(), call()] == ["210 compiled", "210 compiled", "210 loaded"]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_two_kinds_of_processor_share_a_cache_but_no_code(call):
    other = "import llvmlite.binding as llvm; llvm.get_host_cpu_name = lambda: ''; "
    assert [call(), call(other)] == ["42 compiled"] * 2
    assert [call(), call(other)] == ["42 loaded"] * 2


def test_the_users_folder_serves_where_no_other_can_be_made(tmp_path, call):
    for name in "cache", "__pycache__":
        (tmp_path / name).touch()
    assert [call(XDG_CACHE_HOME=str(tmp_path)) for _ in "12"] == ["42 compiled", "42 loaded"]
    assert list(tmp_path.glob("sdude/one.f-*"))


def test_code_is_not_cached_as_that_of_a_source_that_has_replaced_its_own(tmp_path, call):
    upgrade = f"import one; open('one.py', 'w').write({DOUBLE.format(10)!r}); "
    assert [call(upgrade), call()] == ["42 compiled", "210 compiled"]


def test_switching_off_other_programs_jit_leaves_the_kernels_on(tmp_path, call):
    (tmp_path / "one.py").write_text(DOUBLE.format("min(x, 2)"))
    assert call(NUMBA_DISABLE_JIT="1") == "42 compiled"


def test_other_programs_compile_as_they_did_after_a_kernel_has_failed_to():
    usual = llvm.create_pass_builder
    with pytest.raises(TypingError):
        kernel(lambda number: number.unknown)(1)
    assert llvm.create_pass_builder is usual
