"""Generate whatever a dataset's folder lacks.

Every file appears atomically, and a shard depends on the manifest and its own number alone. So a
job can die at any moment, and any number of processes can finish it.
"""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import filelock
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.generators.core.sampler import progress_bar
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.io.atomic import TEMPORARY_PREFIX
from steingen_torch.storage.format.checked_files import read_tensors, write_tensors
from steingen_torch.storage.format.recipe import restore_graphs
from steingen_torch.storage.format.shards import shard_tensors, survey, write_shard
from steingen_torch.storage.jobs.plan import DifferentJob, check_count, check_same_job, new_manifest
from steingen_torch.storage.jobs.request import Request
from steingen_torch.storage.jobs.team import Team
from steingen_torch.storage.manifest import MANIFEST, TENSORS, Manifest
from steingen_torch.storage.samples import stored_tensors

__all__ = ["Outcome", "generate"]

_LOCK = ".steingen-lock"
_HARMLESS = (_LOCK, ".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep")
_DIAGNOSED = 10_000  # samples; enough to tell a collapse


class Outcome(NamedTuple):
    generated: int
    seconds: float


def generate(root: Path, request: Request, team: Team | None = None) -> Outcome:
    team = team or Team()
    with ExitStack() as locks:
        shards = team.from_leader(lambda: _prepare(root, request, locks))
        if not shards:
            return Outcome(0, 0)
        manifest = Manifest.read(root)
        with _explaining_disk_errors(root):
            started = _write_shards(root, manifest, request, shards[team.rank :: team.size], team)
        team.wait()
    count = sum(manifest.shard_length(number, manifest.num_samples) for number in shards)
    return Outcome(count, time.perf_counter() - started)


@contextmanager
def _explaining_disk_errors(root: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SteinGenError(
            f"cannot write to {root}: {error.strerror or error}. Finished shards are kept, so the "
            "same command will finish the job"
        ) from None


def _refuse_other_files(root: Path) -> None:
    if root.exists() and not root.is_dir():
        raise SteinGenError(f"{root} is a file, not a folder")
    for path in root.iterdir() if root.exists() else ():
        left_by_a_crash = path.name == TENSORS and read_tensors(path, None) is not None
        is_harmless = path.name in _HARMLESS or path.name.startswith(TEMPORARY_PREFIX)
        if not (left_by_a_crash or is_harmless):
            raise SteinGenError(
                f"{root} holds other files, such as {path.name}, and no dataset. Nothing was "
                "changed; choose an empty or a new folder"
            )


def _lock(root: Path, locks: ExitStack) -> None:
    root.mkdir(parents=True, exist_ok=True)
    try:
        # The system drops this lock when its process dies, so none is ever stale.
        locks.enter_context(filelock.FileLock(root / _LOCK).acquire(timeout=0))
    except filelock.Timeout:
        raise SteinGenError(
            f"another job is writing to {root}; wait for it, or choose another folder"
        ) from None
    for leftover in root.glob(f"{TEMPORARY_PREFIX}*"):
        if leftover.is_file():
            leftover.unlink()


def _has_no_shard(root: Path) -> bool:
    return not any(root.glob("shard-*"))


def _begin(root: Path, request: Request, locks: ExitStack) -> list[int] | None:
    """Start a dataset and list its shards, unless another job wrote one during the fit."""
    manifest, tensors = new_manifest(request)  # before the folder exists, as it may refuse
    shards = list(survey(root, manifest, manifest.num_samples))
    _lock(root, locks)
    if not _has_no_shard(root):
        locks.close()
        return None
    (root / MANIFEST).unlink(missing_ok=True)
    write_tensors(root / TENSORS, tensors, "")
    manifest.write(root)
    return shards


def _prepare(root: Path, request: Request, locks: ExitStack) -> list[int]:
    """The shards to write. If there are any, the folder is locked and its manifest is ready."""
    with _explaining_disk_errors(root):
        if not (root / MANIFEST).exists():
            _refuse_other_files(root)
            if shards := _begin(root, request, locks):
                return shards

        manifest = Manifest.read(root)
        count = check_count(request.num_samples, manifest.num_samples)
        stored = stored_tensors(root, manifest)
        tensors = _rebuild_tensors(root, manifest, request) if stored is None else stored
        try:
            check_same_job(root, manifest, tensors, request)
        except DifferentJob:
            # A job that failed before its first shard left nothing that another could spoil.
            may_begin = _has_no_shard(root) and (request.sampler or request.paths)
            if may_begin and (shards := _begin(root, request, locks)):
                return shards
            raise
        faults = survey(root, manifest, count)
        # The folder may be read-only, so it is locked only where there is something to write.
        if faults or stored is None or count > manifest.num_samples:
            _lock(root, locks)
            if stored is None:
                write_tensors(root / TENSORS, tensors, "")
            if count > Manifest.read(root).num_samples:
                replace(manifest, num_samples=count).write(root)
        if damaged := list(faults.values()).count("damaged"):
            warn(f"rebuilding {damaged} damaged shard{'s' * (damaged > 1)} of {root}")
        return list(faults)


def _rebuild_tensors(root: Path, manifest: Manifest, request: Request) -> dict[str, Tensor]:
    if request.sampler is None and not request.paths:
        raise SteinGenError(
            f"{root / TENSORS} is damaged; give the observed graph again to rebuild it"
        )
    stored = {key: getattr(manifest, key) for key in ("seed", "num_samples", "steps", "candidates")}
    rebuilt, tensors = new_manifest(replace(request, **stored), manifest)
    if rebuilt.tensors_sha256 != manifest.tensors_sha256:
        raise SteinGenError(f"{root / TENSORS} is damaged, and these parameters do not rebuild it")
    return tensors


def _write_shards(
    root: Path, manifest: Manifest, request: Request, shards: list[int], team: Team
) -> float:
    """Returns the time at which sampling began."""
    tensors = stored_tensors(root, manifest)
    if tensors is None:
        raise SteinGenError(f"{root / TENSORS} was damaged while the job ran")
    sampler, leader = request.sampler, team.rank == 0
    observed = restore_graphs(manifest, tensors)
    has_values = any(graph.edge_attributes for graph in observed)
    # Every rank and every later job uses the stored fit. With nothing fitted the caller's own
    # sampler will do, and only that one has any functions among its statistics.
    if sampler is None or sampler.state:
        sampler = Request().build(observed, manifest, tensors)
    run = request.run(sampler, manifest.seed, manifest.steps)
    lengths = [manifest.shard_length(number, manifest.num_samples) for number in shards]
    if leader:
        sampler.warn_before()
        sampler.warn_if_long(sum(lengths), run)
    label = "generating" if team.size == 1 else f"rank 0 of {team.size}"
    watched: list[Tensor] = []
    sampler.warm_up(run)  # compiling is no part of the rate, or of the time that the bar expects
    with (
        progress_bar(sum(lengths), label, request.progress and leader) as progress,
        ThreadPoolExecutor(1) as writer,  # it writes one shard while the next is sampled
    ):
        started = time.perf_counter()
        writing = writer.submit(lambda: None)
        for number, length in zip(shards, lengths, strict=True):
            indices = number * manifest.shard_size + torch.arange(length)
            if "selection" in tensors:
                indices = tensors["selection"][indices]
            batches = sampler.batches(indices, replace(run, progress=progress))
            graphs = EdgeLists.concatenate(list(batches))
            if not has_values:  # the caller's graph may have had some that could not be stored
                graphs = replace(graphs, origins=None)
            packed = shard_tensors(manifest, graphs)
            writing.result()
            writing = writer.submit(write_shard, root, manifest, number, packed)
            if sum(map(len, watched)) < _DIAGNOSED:
                watched.append(sampler.watch(graphs, indices, run))
        writing.result()
    if leader and watched:
        sampler.warn_after(torch.cat(watched)[:_DIAGNOSED])
    return started
