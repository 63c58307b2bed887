import os
import threading
from contextlib import closing

import numpy as np
import pytest
import reference

import qutip_rqa as rqa
from qutip_rqa._native import ThreadPool, aligned_empty


def test_a_team_returns_shares_in_order_and_leaves_no_thread():
    before = set(threading.enumerate())
    with closing(ThreadPool(4)) as pool:
        for x in (1, 10):
            shares = pool.run(lambda _, x, part, parts: x * part / parts, x)
            assert shares == [0, x / 4, x / 2, 3 * x / 4]
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("failing", [0, 2])
def test_a_failing_share_reaches_the_caller(failing):
    with pytest.raises(ZeroDivisionError), closing(ThreadPool(3)) as pool:
        pool.run(lambda _, part, parts: 1 / (part - failing))


@pytest.mark.parametrize("dtype", [float, complex])
def test_long_arrays_start_on_a_cache_line(dtype):
    for size in range(1024, 1040):
        array = aligned_empty(size, dtype)
        assert (array.ctypes.data % 64, array.shape, array.dtype) == (0, (size,), np.dtype(dtype))


@pytest.mark.slow
@pytest.mark.parametrize("name", rqa.instruction_sets())
def test_the_switch_picks_each_instruction_set(name):
    source = "from qutip_rqa import _native; print(_native.INSTRUCTION_SETS[_native.isa])"
    assert reference.run_python(source, env={**os.environ, "QUTIP_RQA_SIMD": name}).strip() == name
