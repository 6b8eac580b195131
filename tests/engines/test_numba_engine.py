import _thread
import os
import subprocess
import sys
import threading

import numba
import pytest

import steingen_torch as sg
from steingen_torch.native import jit
from tests.reference import random_graph


@pytest.mark.parametrize("n", [30, 400])
def test_an_interrupt_stops_a_chain_that_would_never_end(n):
    generator = sg.SteinGen(random_graph(n, 4 / n))
    generator.sample(steps=30_000, device="cpu")
    before = threading.active_count()
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        generator.sample(4, steps=10**15, device="cpu")
    timer.join()
    assert threading.active_count() == before


def test_kernels_compile_where_nothing_can_be_cached():
    scope = {}
    exec("def double(x):\n    return 2 * x", scope)  # it has no file, so no cache can be placed
    with pytest.raises(RuntimeError):
        numba.njit(cache=True)(scope["double"])
    assert jit.kernel(scope["double"])(21) == 42


def test_a_new_process_loads_the_compiled_kernel():
    sg.ERGM(5).sample(device="cpu")
    code = (
        "import sys, steingen_torch as sg; sg.ERGM(5).sample(device='cpu')\n"
        "from steingen_torch.engines.numba_engine.fixed import run_one_word as kernel\n"
        "print(len(kernel.stats.cache_hits), 'torch_geometric' in sys.modules)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ, text=True)
        == "1 False\n"
    )
