"""Size limits, checked before anything is allocated."""

from pathlib import Path

import psutil
import torch

from steingen_torch.errors import SteinGenError

__all__ = [
    "MAX_PAIRS",
    "MAX_VERTICES",
    "check_edges",
    "check_fits",
    "check_pair_vertices",
    "check_vertices",
    "free_bytes",
    "show_bytes",
]

MAX_VERTICES, MAX_EDGES = 10_000_000, 100_000_000
# Where every pair is visited, vertex numbers fit 16 bits, and a pair count times a 32-bit uniform
# fits a signed 64-bit word.
MAX_PAIR_VERTICES, MAX_PAIRS = 2**16 - 1, 2**31 - 1

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_vertices(count: int) -> int:
    if count > MAX_VERTICES:
        raise SteinGenError(f"{count:,} vertices are over the limit of {MAX_VERTICES:,}")
    return count


def check_edges(count: int) -> int:
    if count > MAX_EDGES:
        raise SteinGenError(f"{count:,} edges are over the limit of {MAX_EDGES:,}")
    return count


def check_pair_vertices(count: int, instead: str = "ConservedSteinGen (--keep components)") -> int:
    if count > MAX_PAIR_VERTICES:
        raise SteinGenError(
            f"{count:,} vertices are over the limit of {MAX_PAIR_VERTICES:,} for a method that "
            f"visits every pair; {instead} takes {MAX_VERTICES:,}"
        )
    return count


def free_bytes(device: torch.device) -> int:
    if device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    free = psutil.virtual_memory().available
    for path in _CGROUP_LIMITS:  # a container sees the host's memory, but may not use it
        try:
            free = min(free, int(Path(path).read_text()) - psutil.Process().memory_info().rss)
        except (OSError, ValueError):
            continue
    if hasattr(psutil, "RLIMIT_AS"):  # as `ulimit -v` sets it
        process = psutil.Process()
        if (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
            free = min(free, cap - process.memory_info().vms)
    return max(free, 0)


def show_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def check_fits(what: str, needed: int, device: torch.device | str, advice: str) -> None:
    if needed > 2**26 and needed > (free := free_bytes(torch.device(device))):
        raise SteinGenError(
            f"{what} would need {show_bytes(needed)} of memory, but {device} has "
            f"{show_bytes(free)} free; {advice}"
        )
