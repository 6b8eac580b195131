"""Graphs a second from the paper's SteinGen and from the swap, on each device and beside peers."""

from collections.abc import Callable
from functools import partial

import torch

from steingen_torch.benchmarks.measure import Row, Settings, Tables, race
from steingen_torch.benchmarks.workloads import (
    classical,
    ergmx_chain,
    given_graphs,
    has_ergmx,
    repeated,
    rewirers,
    sampling,
)
from steingen_torch.errors import SteinGenError
from steingen_torch.generators.conserved import ConservedSteinGen
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.graphs.devices import CPU
from steingen_torch.graphs.graph import Graph
from steingen_torch.io.inputs import as_graph

__all__ = ["run"]

_MOST_CELLS = 2**31  # in the samples of one call
_CHECKED_STEPS = 500
_FULL_GPU = 4096  # chains; fewer might be sent to the CPU


def _graphs_a_second(
    call_for: Callable[[int], Callable[[], object]], count: int, most: int, settings: Settings
) -> float:
    """From the first of ever larger calls that is long enough to time."""
    enough = 0.003 if settings.quick else 0.3
    while (seconds := race({"": call_for(count)}, 1, warm_up=False)[""]) < enough and count < most:
        count = min(4 * count, most)
    return count / seconds


def _check_agreement(generator: SteinGen | ConservedSteinGen, devices: list[torch.device]) -> None:
    """It also compiles the kernels. The engine is named, as few chains would run on the CPU."""
    draw = partial(generator.sample_pyg, 4, seed=0, steps=_CHECKED_STEPS)
    expected = draw(device=CPU)
    for device in devices[1:]:
        for one, other in zip(draw(device=device, engine="triton"), expected, strict=True):
            if not one.edge_index.cpu().equal(other.edge_index):
                raise SteinGenError(f"{device} and the CPU give different graphs; please report it")


def _peers(graph: Graph, steps: dict[str, int]) -> list[tuple[str, str, Callable[[], object]]]:
    """Each makes as many trials for a graph as our method takes steps."""
    name = "swap, degrees alone"
    peers = [(name, *peer) for peer in rewirers(graph, steps[name]).items()]
    if has_ergmx() and "SteinGen" in steps:
        chain = ergmx_chain(graph)
        peers.append(("SteinGen", "ergmx", partial(chain, burnin=steps["SteinGen"])))
    return peers


def _rows(graph: Graph, devices: list[torch.device], settings: Settings) -> list[Row]:
    generators: dict[str, SteinGen | ConservedSteinGen] = {
        "swap, with triangles": ConservedSteinGen(graph, keep="degrees"),
        "swap, degrees alone": classical(graph),
    }
    if not graph.directed:
        generators["SteinGen"] = SteinGen(Graph(graph.num_nodes, graph.pairs))
    rates, most = {}, max(_MOST_CELLS // graph.num_nodes**2, 1)
    for name, generator in generators.items():
        _check_agreement(generator, devices)
        sampling(generator, 1)()
        for device in devices:
            first = 1 if device == CPU or settings.quick else min(_FULL_GPU, most)
            call_for = partial(sampling, generator, device=device)
            rates[name, str(device)] = _graphs_a_second(call_for, first, most, settings)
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
    devices = list(dict.fromkeys([CPU, *([settings.device] if settings.has_device else gpus)]))
    agreement = "; the devices give the same graphs" * (len(devices) > 1)
    for name, graph in (given_graphs(settings) or {"karate": as_graph("karate")}).items():
        size = f"{graph.num_nodes:,} vertices and {graph.num_edges:,} edges"
        yield f"{name}, with {size}{agreement}", _rows(graph, devices, settings)
