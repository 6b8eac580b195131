"""Choose a device and an engine, and run chains on them."""

from typing import Any

import torch

from steingen_torch.engines.rules import Chains, Progress, Rule
from steingen_torch.engines.runtime import launch, trust
from steingen_torch.engines.runtime.batches import run_dense
from steingen_torch.errors import SteinGenError, check_choice
from steingen_torch.graphs.devices import CPU, with_float64
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.limits import free_bytes

__all__ = ["ENGINES", "bytes_needed", "resolve_device", "run_chains", "runs_in_triton"]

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
    rule.check_range(chains.starts.num_nodes)
    if obstacle := rule.obstacle(engine, chains):
        raise SteinGenError(f"{obstacle}; use the engine 'auto'")
    if rule.obstacle("numba", chains):  # such a rule calls a user's functions
        return run_dense(rule, chains.to(with_float64(device)), progress).to(device)
    if engine == "torch":
        return run_dense(rule.to(device), chains.to(device), progress)
    if runs_in_triton(rule, chains, device, engine):
        return run_dense(rule.to(device), chains.to(device), progress, launch.advance)
    return rule.part("cpu").run(rule, chains.to(CPU), progress).to(device)


def runs_in_triton(rule: Rule, chains: Chains, device: torch.device, engine: str = "auto") -> bool:
    required = engine == "triton"
    wanted = required or (engine == "auto" and _gpu_wins(rule, chains, device))
    return wanted and trust.is_trusted(rule, chains, device, required)


def _gpu_wins(rule: Rule, chains: Chains, device: torch.device) -> bool:
    """A guess, never timed: a warp should be slower than a core, so it takes many chains."""
    if device.type != "cuda" or rule.obstacle("triton", chains):
        return False
    try:
        cost = rule.part(rule.kernel_state).bytes_per_chain(rule, chains, chains.starts.num_nodes)
    except ImportError:  # of Triton, which the kernel's check reports
        return True
    at_once = min(len(chains), free_bytes(device) // 2 // cost)
    steps = chains.checkpoints[chains.start_of, -1].double()
    # A batch takes as long as its longest chain, and a short run does not repay its matrices.
    busy = at_once * float(steps.mean() / steps.max().clamp(min=1)) if at_once else 0
    return (
        busy >= _WARPS_PER_CORE * min(torch.get_num_threads(), _CORES_PER_GPU)
        and float(steps.sum()) >= _WORTH_A_LAUNCH
        and float(steps.mean()) >= min(chains.starts.num_nodes**2 / 16, cost / 64)
    )


def bytes_needed(rule: Rule, graph: EdgeLists) -> dict[str, int]:
    """Rough figures for one CPU thread, and for one chain held as dense tensors."""
    n, first = graph.num_nodes, torch.zeros(1, dtype=torch.long)
    dense = rule.part("definition").bytes_per_chain(rule, Chains(graph, first, first, first), n)
    thread = rule.part("cpu").bytes_per_thread(n, len(graph.pairs))
    return {"numba_thread": thread, "dense_chain": dense}
