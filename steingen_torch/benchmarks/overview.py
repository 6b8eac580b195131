"""Graphs a second from the paper's SteinGen and from the swap, on each device and beside peers."""

from collections.abc import Callable
from functools import partial

import torch

from steingen_torch.benchmarks.measure import Row, Settings, Tables, seconds_of
from steingen_torch.benchmarks.workloads import (
    classical,
    ergmx_chain,
    given_graphs,
    has_ergmx,
    repeated,
    rewirers,
    sample_bytes,
    sampling,
)
from steingen_torch.engines.dispatch import runs_in_triton
from steingen_torch.errors import SteinGenError
from steingen_torch.generators.conserved import ConservedSteinGen
from steingen_torch.generators.core.chains import ChainSampler
from steingen_torch.generators.core.sampler import sampler_of
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.graphs.devices import CPU
from steingen_torch.graphs.graph import Graph
from steingen_torch.io.inputs import as_graph

__all__ = ["run"]

_MOST_BYTES = 2**31  # in the samples of one call
_CHECKED_STEPS = 500
_FULL_GPU = 4096  # chains; fewer might be sent to the CPU


def _graphs_a_second(
    call_for: Callable[[int], Callable[[], object]], count: int, most: int, settings: Settings
) -> float:
    """From the first of ever larger calls that is long enough to time."""
    enough = 0.003 if settings.quick else 0.3
    while (seconds := seconds_of(call_for(count))) < enough and count < most:
        count = min(4 * count, most)
    return count / seconds


def _is_used(device: torch.device, generator: SteinGen | ConservedSteinGen, count: int) -> bool:
    """Whether the device would do the work of these samples, and not just receive them."""
    sampler = sampler_of(generator)
    assert isinstance(sampler, ChainSampler)
    chains = sampler.chains(torch.arange(count), 0, [generator.default_steps])
    return runs_in_triton(sampler.rule, chains, device)


def _check_agreement(generator: SteinGen | ConservedSteinGen, device: torch.device) -> None:
    """It also compiles the kernel. The engine is named, as few chains would run on the CPU."""
    draw = partial(generator.sample_pyg, 4, seed=0, steps=_CHECKED_STEPS)
    for one, other in zip(draw(device=device, engine="triton"), draw(device=CPU), strict=True):
        if not one.edge_index.cpu().equal(other.edge_index):
            raise SteinGenError(f"{device} and the CPU give different graphs; please report it")


def _peers(graph: Graph, steps: dict[str, int]) -> list[tuple[str, str, Callable[[], object]]]:
    """Each makes as many trials for a graph as our method takes steps."""
    name = "swap, degrees alone"
    peers = [
        (name, peer.replace("_", " "), call) for peer, call in rewirers(graph, steps[name]).items()
    ]
    if has_ergmx() and "SteinGen" in steps:
        chain = ergmx_chain(graph)
        peers.append(("SteinGen", "ergmx", partial(chain, burnin=steps["SteinGen"])))
    return peers


def _rows(graph: Graph, gpus: list[torch.device], settings: Settings) -> list[Row]:
    generators: dict[str, SteinGen | ConservedSteinGen] = {
        "swap, with triangles": ConservedSteinGen(graph, keep="degrees"),
        "swap, degrees alone": classical(graph),
    }
    if not graph.directed:
        generators["SteinGen"] = SteinGen(Graph(graph.num_nodes, graph.pairs))
    rates: dict[tuple[str, str], float | None] = {}
    most = max(_MOST_BYTES // sample_bytes(graph), 1)
    full = min(_FULL_GPU, most)
    for name, generator in generators.items():
        sampling(generator, 1)()
        rates[name, "cpu"] = _graphs_a_second(partial(sampling, generator), 1, most, settings)
        for device in gpus:
            if not _is_used(device, generator, full):
                rates[name, f"{device} leaves it to the CPU"] = None
                continue
            _check_agreement(generator, device)
            call_for = partial(sampling, generator, device=device, engine="triton")
            rate = _graphs_a_second(call_for, 1 if settings.quick else full, most, settings)
            rates[name, str(device)] = rate
    steps = {name: generator.default_steps for name, generator in generators.items()}
    for name, peer, call in _peers(graph, steps):
        rate = _graphs_a_second(partial(repeated, call), 1, most, settings)
        rates[name, f"{peer}, one core"] = rate
    return [
        {"method": name, "on": where, "steps": steps[name], "graphs_per_s": rate}
        for wanted in generators
        for (name, where), rate in rates.items()
        if name == wanted
    ]


def run(settings: Settings) -> Tables:
    gpus = [torch.device("cuda", index) for index in range(torch.cuda.device_count())]
    if settings.has_device:
        gpus = [] if settings.device.type == "cpu" else [settings.device]
    for name, graph in (given_graphs(settings) or {"karate": as_graph("karate")}).items():
        size = f"{graph.num_nodes:,} vertices and {graph.num_edges:,} edges"
        rows = _rows(graph, gpus, settings)
        was_checked = any(row["on"] in map(str, gpus) for row in rows)
        yield f"{name}, with {size}" + "; the devices give the same graphs" * was_checked, rows
