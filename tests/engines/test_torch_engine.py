import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch._subclasses.fake_tensor import FakeTensorMode

import steingen_torch as sg
from steingen_torch.engines.glauber import definition
from steingen_torch.engines.glauber.torch_chains.state import Start
from steingen_torch.engines.rules import LiveTable
from steingen_torch.graphs.keys import Statistics
from steingen_torch.graphs.measures.change import common_neighbours
from tests import reference
from tests.variants import VARIANTS


def dense_chains(rule, start):
    return definition._CHAINS_OF[type(rule)](rule, start)


def start_of(graph, groups=None, device="cpu"):
    tensors = graph.repeat(2, 1, 1), torch.full((2,), len(graph)), torch.arange(2)
    labels = None if groups is None else groups.repeat(2, 1).to(device)
    return Start(*(tensor.to(device) for tensor in tensors), labels)


@given(
    n=st.integers(2, 9),
    p=st.floats(0, 1),
    statistics=st.sampled_from(["E", "E2S", "ET", "E2ST"]),
    grouped=st.booleans(),
    steps=st.integers(0, 40),
)
def test_the_updated_table_equals_a_recount(n, p, statistics, grouped, steps):
    groups = [v % 2 for v in range(n)] if grouped else None
    start = start_of(reference.random_graph(n, p), torch.tensor(groups) if grouped else None)
    state = dense_chains(LiveTable(Statistics.named(statistics)), start)
    state.advance(torch.full((2,), steps), steps, lambda done: None)
    assert torch.equal(state.counts, state.recount())
    pairs, edges = reference.table(
        [reference.edge_set(state.adjacency()[0])], n, statistics, groups
    )
    cells = state.counts[0].view(state.height, state.layers, state.width, 2)
    assert cells.sum() == sum(pairs.values())
    for (stars, common, same), count in pairs.items():
        present = edges[stars, common, same]
        assert cells[common, int(same), stars].tolist() == [count - present, present]


@pytest.mark.parametrize("variant", VARIANTS)
def test_steps_never_touch_the_host(variant):
    """Meta tensors have no values, so a synchronisation or a data-dependent shape would raise."""
    generator = VARIANTS[variant](graph := reference.random_graph(10, 0.3))
    state = dense_chains(generator._rule, start_of(graph, generator._sampler.groups, "meta"))
    tensors = {name: value for name, value in vars(state).items() if torch.is_tensor(value)}
    assert all(value.is_meta for value in tensors.values())
    # Fake tensors also refuse to mix devices, or to meet a real tensor from elsewhere.
    with FakeTensorMode():
        for name, value in tensors.items():
            setattr(state, name, torch.empty(value.shape, dtype=value.dtype, device="meta"))
        before = dict(vars(state))
        state.advance(torch.empty(2, dtype=torch.long, device="meta"), 1, lambda done: None)
    assert all(
        value is before[name] for name, value in vars(state).items()
    )  # as graph capture needs


def test_a_step_compiles_as_one_graph():
    graph, rule = reference.random_graph(10, 0.3), LiveTable(Statistics.named("E2ST"), every=2)
    plain, compiled = (dense_chains(rule, start_of(graph)) for _ in range(2))
    arguments = (
        (~graph).triu(1).nonzero()[:2],
        torch.zeros(2, dtype=torch.long),
        torch.ones(2, dtype=torch.bool),
    )
    plain.step(*arguments)
    torch.compile(compiled.step, fullgraph=True, backend="eager")(*arguments)
    assert torch.equal(plain.counts, compiled.counts) and torch.equal(plain.links, compiled.links)


@pytest.mark.cuda
@pytest.mark.parametrize("variant", VARIANTS)
def test_steps_can_be_captured(variant):
    if not torch.backends.cuda.is_built():
        pytest.skip("the pretend device captures nothing")
    generator = VARIANTS[variant](graph := reference.random_graph(20, 0.3))
    plain, captured = (
        dense_chains(generator._rule, start_of(graph, generator._sampler.groups, "cuda"))
        for _ in range(2)
    )
    stops, recording = torch.full((2,), 64, device="cuda"), torch.cuda.CUDAGraph()
    plain.advance(stops, 64, lambda done: None)
    with torch.cuda.graph(recording):
        captured.advance(stops, 32, lambda done: None)
    recording.replay()
    recording.replay()
    assert torch.equal(plain.links, captured.links)


def test_counts_stay_exact_under_reduced_precision(device):
    graph = reference.random_graph(400, 0.9)[None]  # counts above 256 do not fit bfloat16
    torch.set_float32_matmul_precision("medium")
    try:
        with torch.autocast(device, dtype=torch.bfloat16):
            found = common_neighbours(graph.to(device))
    finally:
        torch.set_float32_matmul_precision("highest")
    assert torch.equal(found.cpu().double(), graph.double() @ graph.double())


def test_running_out_of_memory_halves_the_batch(monkeypatch, device):
    generator, tried = sg.SteinGen(reference.random_graph(10, 0.3)), []
    expected = generator.sample(9, seed=0, steps=40, device=device)
    build, room = definition.start, 2

    def cramped(rule, start):
        tried.append(len(start.keys))
        if len(start.keys) > room:
            raise torch.OutOfMemoryError
        return build(rule, start)

    monkeypatch.setattr(definition, "start", cramped)
    assert torch.equal(
        generator.sample(9, seed=0, steps=40, device=device, engine="torch"), expected
    )
    assert tried == [9, 4, 2, 2, 2, 2, 1]
    room = 0
    with pytest.raises(sg.SteinGenError, match="does not fit"):
        generator.sample(9, device=device, engine="torch", steps=40)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "cuda:99"}, "not available"),
        ({"device": "gpu"}, "not a device"),
        ({"engine": "fast"}, "engine must be one of"),
    ],
)
def test_absent_devices_and_engines_are_refused(options, message):
    with pytest.raises(sg.SteinGenError, match=message):
        sg.ERGM(4).sample(**options)
