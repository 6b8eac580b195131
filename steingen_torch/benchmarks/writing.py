"""The writer alone, and a job whose engine is quick enough to feel it."""

import tempfile
from pathlib import Path

import torch

from steingen_torch.benchmarks.measure import Settings, Tables, seconds_of
from steingen_torch.benchmarks.workloads import drawing, e2st
from steingen_torch.generators.conserved import ConservedSteinGen
from steingen_torch.generators.core.sampler import sampler_of
from steingen_torch.storage.format.shards import shard_tensors, write_shard
from steingen_torch.storage.jobs.job import generate
from steingen_torch.storage.jobs.plan import new_manifest
from steingen_torch.storage.jobs.request import Request

__all__ = ["run"]


def _writer(settings: Settings, folder: Path) -> float:
    sampler, count = sampler_of(ConservedSteinGen(e2st(50)[1])), settings.scaled(10_000)
    manifest = new_manifest(Request(sampler, num_samples=count, seed=0))[0]
    graphs = sampler.draw(torch.arange(count), sampler.plan(0, device=settings.device))
    numbers = iter(range(21))  # a new shard each time

    def write() -> None:
        write_shard(folder, manifest, next(numbers), shard_tensors(manifest, graphs))

    return count / seconds_of(write, 21)


def run(settings: Settings) -> Tables:
    generator, count = ConservedSteinGen("karate"), settings.scaled(1_000_000)
    request = Request(
        sampler_of(generator), num_samples=count, seed=0, device="cpu", progress=False
    )
    with tempfile.TemporaryDirectory() as folder:
        rates = {"the writer alone, n = 50": _writer(settings, Path(folder))}
        before = seconds_of(twentieth := drawing(generator, count // 20))
        job = seconds_of(lambda: generate(Path(folder, "job"), request))
        rates["karate, the engine alone"] = count / 10 / (before + seconds_of(twentieth))
        rates[f"karate, a job of {count:,}"] = count / job
    yield "ConservedSteinGen", [{"work": key, "graphs_per_s": rate} for key, rate in rates.items()]
