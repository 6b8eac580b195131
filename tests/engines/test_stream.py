import numpy as np
import pytest
import torch
from scipy import stats

import steingen_torch as sg
from steingen_torch.engines import stream
from steingen_torch.engines.glauber import logistic
from steingen_torch.engines.glauber.cpu_kernels import draws as numba_draws
from tests import reference


def test_the_hash_is_splitmix64():
    assert (
        reference.splitmix(0x9E3779B97F4A7C15) == 0xE220A8397B1DCDAF
    )  # its first output for seed 0
    assert int(stream.mix(torch.tensor(0x9E3779B97F4A7C15 - 2**64))) % 2**64 == 0xE220A8397B1DCDAF


@pytest.mark.parametrize("n", [2, 3, 50, 65_535])
@pytest.mark.parametrize("seed", [0, 2**64 - 1])
def test_draws_equal_big_integer_arithmetic(n, seed, device):
    steps = [0, 1, 2**31, 2**40 + 5]
    keys = stream.chain_keys(seed, torch.tensor([7], device=device))
    found = torch.stack(stream.draws(keys, torch.tensor(steps, device=device), n), 1)
    assert found.tolist() == [list(reference.draw(seed, 7, step, n)) for step in steps]


def test_numba_draws_at_the_largest_size_and_late_steps():
    import numba

    block, control = numba_draws.new_block(), np.zeros(2, dtype=np.int64)
    key = int(stream.chain_keys(3, torch.tensor(7)))
    numba.njit(lambda *given: numba_draws.draw_block(*given))(
        block, key, 2**40, 2**41, 65_535, control
    )
    expected = [reference.draw(3, 7, 2**40 + t, 65_535) for t in range(256)]
    assert list(map(tuple, block[:768].reshape(3, -1).T.tolist())) == expected


@pytest.mark.parametrize("n", [5, 65_535])
def test_pairs_and_uniforms_are_uniform_and_independent(n):
    keys = stream.chain_keys(0, torch.arange(400))[:, None]
    i, j, uniform = stream.draws(keys, torch.arange(1000), n)
    assert (i < j).all() and j.max() < n
    cells = torch.bincount((((i % 5) * 5 + j % 5) * 8 + (uniform >> 29)).flatten())
    assert int((cells > 0).sum()) == 8 * (10 if n == 5 else 25)
    assert stats.chisquare(cells[cells > 0]).pvalue > 1e-3


def test_the_integer_sigmoid_is_accurate():
    logits = torch.linspace(-30, 30, 20_001, dtype=torch.float64)
    found = logistic.threshold(logistic.fixed_point(logits), logistic.sigmoid_knots())
    torch.testing.assert_close(found.double(), logits.sigmoid() * 2**32, rtol=2.1e-6, atol=2)


def test_a_sample_equals_the_plain_loop():
    graph = reference.random_graph(7, 0.4)
    samples = sg.SteinGen(graph).sample(3, seed=5, steps=60)
    start = reference.edge_set(graph)
    expected = [reference.steingen_sample(start, 7, 5, sample, 60) for sample in range(3)]
    assert [reference.edge_set(sample) for sample in samples] == expected != [start] * 3
