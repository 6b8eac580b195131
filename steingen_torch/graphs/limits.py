"""Size limits, checked before anything is allocated."""

from pathlib import Path

import psutil
import torch

from steingen_torch.errors import SteinGenError

__all__ = ["MAX_PAIRS", "MAX_VERTICES", "check_fits", "check_vertices", "free_bytes", "show_bytes"]

# Vertex numbers fit 16 bits, and a pair count times a 32-bit uniform fits a signed 64-bit word.
MAX_VERTICES = 2**16 - 1
MAX_PAIRS = 2**31 - 1

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_vertices(count: int) -> int:
    if count > MAX_VERTICES:
        raise SteinGenError(f"{count:,} vertices are over the limit of {MAX_VERTICES:,}")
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
    return free


def show_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def check_fits(what: str, needed: int, device: torch.device, advice: str) -> None:
    if needed > 2**26 and needed > (free := free_bytes(device)):
        raise SteinGenError(
            f"{what} would need {show_bytes(needed)} of memory, but {device} has "
            f"{show_bytes(free)} free; {advice}"
        )
