"""The compiled kernels against the other engines; without a GPU, with race and bounds checks."""

import re

import pytest
import torch

import steingen_torch as sg
from steingen_torch.engines import dispatch
from steingen_torch.engines.rules import Chains, LiveTable
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.keys import Statistics
from tests.engines import test_swap
from tests.engines.test_conserving import assert_agree, task
from tests.reference import random_graph
from tests.variants import VARIANTS

pytest.importorskip("triton")
from steingen_torch.engines.runtime import launch
from tests.gpu import emulator

pytestmark = pytest.mark.cuda


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_chain_goes_on_across_launches_and_checkpoints(variant, monkeypatch):
    monkeypatch.setattr(launch, "_WORK_PER_LAUNCH", 32)
    for n, density in ((33, 0.6), (50, 0.15)):
        generator = VARIANTS[variant](random_graph(n, density))
        fused, plain = (
            generator.snapshots(2, [0, 45, 3000], seed=2**64 - n, engine=engine).cpu()
            for engine in ("triton", "numba")
        )
        assert torch.equal(fused, plain) and not torch.equal(fused[0], fused[-1])


def test_graphs_of_mixed_sizes_and_lengths():
    starts = EdgeLists.concatenate(
        [EdgeLists.from_adjacency(random_graph(n, 0.4)[None]) for n in (20, 1, 7, 12)]
    )
    chains = Chains(starts, torch.arange(4), torch.arange(4), torch.tensor([[50], [0], [30], [40]]))
    rule = LiveTable(Statistics.named("E2ST"))
    expected = dispatch.run_chains(rule, chains, torch.device("cpu"), "numba")
    for engine in ("triton", "torch"):
        found = dispatch.run_chains(rule, chains, torch.device("cuda", 0), engine).to("cpu")
        assert torch.equal(found.pairs, expected.pairs)
        assert torch.equal(found.offsets, expected.offsets)


@pytest.mark.parametrize(
    ("sizes", "options"),
    [
        ([64, 1, 20, 40], "bands"),
        ([30, 25], "E2S groups fixed forbidden"),
        ([100, 65], "directed bands groups"),
        ([300], "bands"),
    ],
)
def test_the_conserving_kernel(sizes, options, monkeypatch):
    monkeypatch.setattr(launch, "_WORK_PER_LAUNCH", 256)
    assert_agree(*task(sizes, options, 600), "cuda:0", "triton")


@pytest.mark.parametrize(
    ("sizes", "options"),
    [
        ([64, 1, 3, 20] * 3, "bands spare varied"),
        ([130, 65, 20], "directed bands groups fixed near spare"),
        ([40, 30], "E2S far"),
        ([4096], "bands spare"),
    ],
)
def test_the_swap_kernel(sizes, options, monkeypatch):
    monkeypatch.setattr(launch, "_WORK_PER_LAUNCH", 256)
    test_swap.assert_agree(*test_swap.task(sizes, options, 600), "cuda:0", "triton")


def test_what_the_swap_kernel_lacks_runs_on_the_cpu():
    generator = sg.ConservedSteinGen(random_graph(20, 0.3), keep="four_cycles")
    with pytest.raises(sg.SteinGenError, match="does not keep four-cycles"):
        generator.sample(steps=1, engine="triton")
    assert generator.sample(steps=1).is_cuda


def test_the_conserving_kernel_states_its_limit():
    generator = sg.ConservedSteinGen(random_graph(513, 0.01))
    with pytest.raises(sg.SteinGenError, match="up to 512 vertices"):
        generator.sample(steps=1, engine="triton")
    assert generator.sample(steps=1).is_cuda


@pytest.mark.parametrize(
    "make", [VARIANTS["E2ST"], VARIANTS["ET-every-3"], VARIANTS["anchored"], sg.ConservedSteinGen]
)
def test_a_kernel_without_its_barriers_is_caught(make, pretend, monkeypatch):
    generator = make(random_graph(40, 0.3))
    generator.sample(steps=300, engine="triton")
    monkeypatch.setattr(pretend.driver, "edit", lambda ptx: re.sub(r"bar\.sync\s+0;", "", ptx))
    with pytest.raises(emulator.Fault, match="a race"):
        generator.sample(seed=0, steps=300, engine="triton")


def test_one_missing_barrier_is_caught(pretend, monkeypatch):
    generator, caught = sg.SteinGen(random_graph(40, 0.3)), 0
    generator.sample(steps=300, engine="triton")
    for gone in range(2):  # between a piece's loads and its stores, and after the whole change

        def edit(ptx, gone=gone):
            start, stop = list(re.finditer(r"bar\.sync\s+0;", ptx))[gone].span()
            return ptx[:start] + ptx[stop:]

        monkeypatch.setattr(pretend.driver, "edit", edit)
        try:
            generator.sample(seed=0, steps=300, engine="triton")
        except emulator.Fault:
            caught += 1
    assert caught == 2


def test_a_stray_access_is_caught(pretend, monkeypatch):
    generator, call = sg.SteinGen(random_graph(40, 0.3)), launch.kernel_call
    generator.sample(steps=1, engine="triton")

    def too_wide(*arguments):
        proper = call(*arguments)
        return proper._replace(arguments=proper.arguments | {"n": 400})

    monkeypatch.setattr(launch, "kernel_call", too_wide)
    with pytest.raises(emulator.Fault, match="a stray access"):
        generator.sample(seed=0, steps=300, engine="triton")


def test_one_long_sparse_chain_takes_few_launches(pretend):
    generator = sg.SteinGen(random_graph(400, 0.005))
    generator.sample(steps=1, engine="triton")
    pretend.driver.counts.clear()
    generator.sample(steps=100_000, engine="triton")
    assert pretend.driver.counts["launches"] == 1
