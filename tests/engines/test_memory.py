import mmap

import numpy as np
import pytest

from steingen_torch.native.memory import aligned_zeros


@pytest.mark.parametrize("size", [1, 1000, 2**19 + 1])
@pytest.mark.parametrize("refused", [False, True])
def test_aligned_zeros_are_plain_zeros_whether_or_not_the_system_helps(monkeypatch, size, refused):
    def refuse(*arguments, **options):
        raise OSError

    if refused:
        monkeypatch.setattr(mmap, "mmap", refuse)
    array = aligned_zeros(size, np.int32)
    array[-1] += 7
    assert (array.shape, array.dtype, array.sum()) == ((size,), np.int32, 7)
    assert array.ctypes.data % 64 == 0
