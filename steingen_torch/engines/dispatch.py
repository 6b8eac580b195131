"""Choose a device and an engine, and run chains on them."""

from typing import Any

import torch

from steingen_torch.engines import conserving
from steingen_torch.engines.conserving import ConservingRule
from steingen_torch.engines.rules import Chains, LiveTable, Progress, RecountedTable, Rule
from steingen_torch.engines.torch_engine import run as torch_engine
from steingen_torch.engines.triton_engine import trust
from steingen_torch.errors import SteinGenError, check_choice
from steingen_torch.graphs.devices import CPU, with_float64
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.limits import free_bytes

__all__ = ["ENGINES", "bytes_needed", "move_edges", "resolve_device", "run_chains"]

ENGINES = ("auto", "torch", "numba", "triton")
_WARPS_PER_CORE, _CORES_PER_GPU = 64, 32  # as fast as each other, at a guess
_WORTH_A_LAUNCH = 2**22  # steps


def resolve_device(device: Any, engine: str = "auto") -> torch.device:
    """The device asked for; by default CUDA when it is present and the engine can use it."""
    check_choice("engine", engine, ENGINES)
    if device is None:
        # A DataLoader worker may have been forked, and CUDA cannot start there.
        in_worker = torch.utils.data.get_worker_info() is not None
        use_cuda = engine != "numba" and not in_worker and torch.cuda.is_available()
        device = "cuda" if use_cuda else "cpu"
    try:
        chosen = torch.device(device)
    except (RuntimeError, TypeError):
        raise SteinGenError(f"{device!r} is not a device; use 'cpu', 'cuda' or 'cuda:1'") from None
    if chosen.type == "cpu":
        return chosen
    backend = getattr(torch, chosen.type, None)
    count = backend.device_count() if backend and hasattr(backend, "device_count") else 0
    if (chosen.index or 0) >= count:
        raise SteinGenError(
            f"device {str(chosen)!r} is not available: torch sees {count} "
            f"{chosen.type.upper()} devices; use device 'cpu'"
        )
    if engine == "numba":
        raise SteinGenError(f"the numba engine runs on the CPU, not on {chosen}")
    if chosen.type == "cuda" and chosen.index is None:
        return torch.device("cuda", torch.cuda.current_device())
    return chosen


def run_chains(
    rule: Rule,
    chains: Chains,
    device: torch.device,
    engine: str = "auto",
    progress: Progress = lambda done: None,
) -> EdgeLists:
    """The graphs of every chain at its checkpoints, on ``device``; alike on every engine."""
    if isinstance(rule, LiveTable | RecountedTable):
        rule.check_range(chains.starts.num_nodes)
    if isinstance(rule, RecountedTable):
        if engine not in ("auto", "torch"):
            raise SteinGenError(
                f"the {engine} engine takes E, E2S, ET and E2ST, not {rule.statistics.name}; "
                "use the engine 'auto'"
            )
        return torch_engine.run_recounting(rule, chains.to(with_float64(device)), progress).to(
            device
        )
    cost = torch_engine.bytes_per_chain(rule, chains.starts.num_nodes, chains.groups is not None)
    if advance := _dense_engine(rule, chains, device, engine, cost):
        return torch_engine.run(rule, chains.to(device), progress, advance)
    from steingen_torch.engines.numba_engine import run as numba_engine

    return numba_engine.run(rule, chains.to(CPU), progress).to(device)


def move_edges(
    rule: ConservingRule,
    chains: Chains,
    device: torch.device,
    engine: str = "auto",
    progress: Progress = lambda done: None,
) -> EdgeLists:
    """As :func:`run_chains`, but row e of a graph is where edge e of its start now lies.

    So the rows are not sorted, and nor are the two ends of a row.
    """
    n = chains.starts.num_nodes
    if n > conserving.SMALL or rule.quotas is not None:
        if engine == "triton":
            raise SteinGenError(
                f"the Triton engine moves edges in graphs of up to {conserving.SMALL} vertices, "
                f"not {n:,}; use the engine 'auto'"
            )
        engine = "numba" if engine == "auto" else engine
    cost = torch_engine.conserving_bytes(len(chains.starts.pairs), n)
    if advance := _dense_engine(rule, chains, device, engine, cost):
        return torch_engine.run_conserving(rule.to(device), chains.to(device), progress, advance)
    from steingen_torch.engines.numba_engine.conserving import run as numba_engine

    return numba_engine.run(rule, chains, progress).to(device)


def _dense_engine(
    rule: Rule | ConservingRule, chains: Chains, device: torch.device, engine: str, cost: int
) -> torch_engine.Advance | None:
    """How to advance dense chains of ``cost`` bytes on the device, or ``None`` to use numba."""
    if engine == "torch":
        return torch_engine.advance
    if engine == "triton" or (engine == "auto" and _gpu_wins(chains, device, cost)):
        return trust.checked_advance(rule, chains, device, required=engine == "triton")
    return None


def _gpu_wins(chains: Chains, device: torch.device, cost: int) -> bool:
    """A guess, never timed: a warp should be slower than a core, so it takes many chains."""
    if device.type != "cuda":
        return False
    at_once = min(len(chains), free_bytes(device) // 2 // cost)
    steps = chains.checkpoints[chains.start_of, -1].double()
    # A batch takes as long as its longest chain, and a short run does not repay its matrices.
    busy = at_once * float(steps.mean() / steps.max().clamp(min=1)) if at_once else 0
    return (
        busy >= _WARPS_PER_CORE * min(torch.get_num_threads(), _CORES_PER_GPU)
        and float(steps.sum()) >= _WORTH_A_LAUNCH
        and float(steps.mean()) >= chains.starts.num_nodes**2 / 16
    )


def bytes_needed(rule: Rule, num_nodes: int, edges: int) -> dict[str, int]:
    """Rough figures for one CPU thread, and for one chain held as dense tensors."""
    from steingen_torch.engines.numba_engine.run import bytes_per_thread

    dense = torch_engine.bytes_per_chain(rule, num_nodes, grouped=False)
    return {"numba_thread": bytes_per_thread(num_nodes, edges), "dense_chain": dense}
