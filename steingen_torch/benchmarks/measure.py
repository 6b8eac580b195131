"""Timing and memory. Rivals take turns within one run, so that a busy machine slows both."""

import hashlib
import os
import platform
import statistics
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import psutil
import torch

from steingen_torch.errors import SteinGenError, SteinGenWarning
from steingen_torch.evaluation.display.tables import show_number, text_table

__all__ = [
    "Row",
    "Settings",
    "Tables",
    "command",
    "hardware",
    "in_new_process",
    "peak_megabytes",
    "race",
    "seconds_of",
    "show_table",
    "threads",
    "two_threads",
]

Row = dict[str, Any]
Tables = Iterator[tuple[str, list[Row]]]


@dataclass(frozen=True)
class Settings:
    device: torch.device
    engines: tuple[str, ...]
    sizes: tuple[int, ...]
    batches: tuple[int, ...]
    graphs: tuple[str, ...]
    data: Path | None
    plot: Path | None
    quick: bool
    has_device: bool = False  # whether the user named one

    def scaled(self, full: int) -> int:
        return max(full // 100, 1) if self.quick else full


def hardware(device: torch.device) -> Row:
    name = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        name = next(
            line.partition(":")[2].strip() for line in lines if line.startswith("model name")
        )
    gpu = {"gpu": torch.cuda.get_device_name(device)} if device.type == "cuda" else {}
    return {"cpu": name, "threads": torch.get_num_threads(), **gpu, "torch": str(torch.__version__)}


def show_table(rows: list[Row]) -> str:
    def shown(value: Any) -> str:
        return "" if value is None else value if isinstance(value, str) else show_number(value)

    columns = list(dict.fromkeys(name for row in rows for name in row))
    header = [name.replace("_per_", "/").replace("_", " ") for name in columns]
    return text_table([header, *([shown(row.get(name)) for name in columns] for row in rows)])


@contextmanager
def threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _finish() -> None:
    if torch.cuda.is_initialized():
        torch.cuda.synchronize()


def race(
    calls: Mapping[str, Callable[[], object]], rounds: int, warm_up: bool = True
) -> dict[str, float]:
    """The median seconds of each call."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SteinGenWarning)
        for _ in range(rounds + warm_up):
            for name, call in calls.items():
                _finish()
                started = time.perf_counter()
                call()
                _finish()
                times[name].append(time.perf_counter() - started)
    return {name: statistics.median(seconds[warm_up:]) for name, seconds in times.items()}


def seconds_of(call: Callable[[], object], rounds: int = 1) -> float:
    """Of a call that has no rival and needs no warm-up."""
    return race({"": call}, rounds, warm_up=False)[""]


def two_threads(sample: Callable[[], object], settings: Settings) -> list[Row]:
    """With a reference that shares no data and no serial part, for what the machine allows."""
    data = bytes(2**20)

    def sample_on(count: int) -> None:
        with threads(count):
            sample()

    def hash_on(count: int) -> None:
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(lambda _: hashlib.sha512(data), range(settings.scaled(400))))

    calls = {"sampling": sample_on, "hashing, for reference": hash_on}
    rivals = {f"{name} {k}": partial(call, k) for name, call in calls.items() for k in (1, 2)}
    seconds = race(rivals, settings.scaled(11))
    ratios = {name: seconds[f"{name} 1"] / seconds[f"{name} 2"] for name in calls}
    return [{"comparison": f"two threads: {name}", "ratio": x} for name, x in ratios.items()]


def peak_megabytes(call: Callable[[], object], device: torch.device) -> float:
    """On CUDA, the most that torch allocated. On the CPU, the process's highest resident size."""
    if device.type == "cuda":
        torch.cuda.reset_peak_memory_stats(device)
        seconds_of(call)
        return torch.cuda.max_memory_allocated(device) / 1e6
    process, done = psutil.Process(), threading.Event()

    def watch() -> int:
        highest = 0
        while not done.wait(0.002):
            highest = max(highest, process.memory_info().rss)
        return max(highest, process.memory_info().rss)

    with ThreadPoolExecutor(1) as pool:
        peak = pool.submit(watch)
        try:
            seconds_of(call)
        finally:
            done.set()
    return peak.result() / 1e6


_REPORT_PEAK = """
import atexit, resource, sys
def _report():
    try:  # on Linux, ru_maxrss starts from the parent's size
        peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    except OSError:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(peak)
atexit.register(_report)
"""


def in_new_process(code: str, **environment: str) -> tuple[float, float, list[str]]:
    """Seconds from start to exit, peak resident megabytes, and the lines that the code printed."""
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _REPORT_PEAK + code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    seconds = time.perf_counter() - started
    if done.returncode:
        raise SteinGenError(f"a benchmark's process failed: {done.stderr.strip()[-300:]}")
    *lines, peak = done.stdout.splitlines()
    return seconds, int(peak) / 1e6, lines


def command(*arguments: str) -> str:
    """The code that runs ``steingen`` as a process's own program."""
    start = "import sys; from steingen_torch.cli.main import main"
    return f"{start}; sys.argv[1:] = {list(arguments)!r}; main()"
