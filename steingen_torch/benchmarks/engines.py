"""Throughput and memory of SteinGen, by engine, n and batch size."""

from functools import partial

from steingen_torch.benchmarks.measure import Row, Settings, Tables, peak_megabytes, seconds_of
from steingen_torch.benchmarks.workloads import e2st
from steingen_torch.engines.dispatch import resolve_device
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.io.inputs import as_observed

__all__ = ["run"]

_TORCH_STEPS = 200  # the torch engine's time is linear in the steps, so a part of a run suffices


def run(settings: Settings) -> Tables:
    on_gpu = settings.device.type == "cuda"
    engines = settings.engines or ("triton" if on_gpu else "numba", "torch")
    batches = settings.batches or (
        (1, 8) if settings.quick else (1024, 32768) if on_gpu else (1, 64, 1024)
    )
    sizes = settings.sizes or ((20,) if settings.quick else (20, 50, 100))
    graphs = [*map(as_observed, settings.graphs)] or [e2st(n)[1] for n in sizes]
    torch_steps = settings.scaled(_TORCH_STEPS * (5 if on_gpu else 1))
    rows: list[Row] = []
    for engine in engines:
        device = resolve_device(settings.device, engine)
        for graph in graphs:
            generator, n = SteinGen(graph), graph.num_nodes
            full = generator.default_steps
            steps = min(torch_steps, full) if engine == "torch" else full
            for batch in batches:
                call = partial(
                    generator.sample, batch, seed=0, steps=steps, device=device, engine=engine
                )
                peak = peak_megabytes(call, device)  # also the warm-up
                rate = batch * steps / seconds_of(call, 1 if engine == "torch" else 3)
                rows.append(
                    {"engine": engine, "n": n, "batch": batch, "steps_timed": steps}
                    | {"graphs_per_s": rate / full, "steps_per_s": rate, "peak_MB": peak}
                )
    yield f"SteinGen with E2ST on {settings.device}; graphs are of the default length", rows
