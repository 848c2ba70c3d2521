import pickle
from typing import NamedTuple

import numpy as np
import pytest

from sdude.runtime import abi
from sdude.runtime.jit import kernel


class Pair(NamedTuple):
    cells: np.ndarray
    more: tuple


@kernel
def copy(source, target):
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
    return source.size * source.itemsize


@kernel
def unpack(pair, last, out):
    a, b, c, d, e, f = pair.more
    out[0], out[1], out[2], out[3], out[4], out[5] = a, b, c, d, e, f
    out[6], out[7] = pair.cells[-1], last


CELLS = np.arange(48).reshape(6, 8)
VIEWS = {
    "plain": CELLS,
    "turned": CELLS.T,
    "strided": CELLS[::-2, 1::3],
    "read-only": np.broadcast_to(CELLS[1], (3, 8)),
    "unaligned": np.frombuffer(b"\0" + CELLS.tobytes(), CELLS.dtype, offset=1).reshape(6, 8),
    "empty": CELLS[:0],
    "bytes": CELLS.astype("u1"),
    "booleans": CELLS % 3 == 0,
    "floats": CELLS / np.float32(7),
}


@pytest.mark.parametrize("name", VIEWS)
def test_an_array_arrives_as_it_lies(name):
    source, target = VIEWS[name], np.full(VIEWS[name].shape, -1.0)
    assert copy(source, target) == source.nbytes and (target == source).all()


def test_numbers_and_nested_tuples_arrive_in_order():
    numbers = -(1 << 40), 0.1, True, np.uint8(200), np.int16(-3), np.float32(2.5)
    unpack(Pair(np.arange(4), numbers), -1, out := np.zeros(8))
    assert out.tolist() == [*numbers, 3, -1]


def test_an_integer_is_never_cut_short():
    with pytest.raises(OverflowError):
        unpack(Pair(np.arange(4), (0,) * 6), 1 << 63, np.zeros(8))


def test_an_array_in_the_other_byte_order_is_refused():
    with pytest.raises(Exception, match=r"(?i)unsupported"):
        copy(CELLS.astype(CELLS.dtype.newbyteorder()), np.zeros((6, 8)))


def test_a_result_that_is_no_integer_is_refused():
    with pytest.raises(TypeError, match="float64"):
        kernel(lambda x: x / 2)(1)


def test_an_exception_is_not_lost():
    @kernel
    def steps(length):
        return len(range(0, 6, length))

    assert steps(2) == 3
    with pytest.raises(RuntimeError, match="raised"):
        steps(0)


def test_code_is_not_loaded_without_its_imports():
    assert abi.load(abi.MachineCode("f", ["no_such_symbol"], b""), ()) is None


def test_a_kernel_is_pickled_by_name():
    from sdude.neural.products import multiply

    assert pickle.loads(pickle.dumps(multiply)) is multiply
