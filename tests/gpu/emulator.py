"""Run the PTX that Triton really compiles, on the CPU, checking for races and stray accesses.

`Driver` stands in for Triton's CUDA driver, so a launch goes through the real JIT.
"""

import ctypes
import hashlib
import os
import subprocess
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import triton
from triton.backends.compiler import GPUTarget
from triton.runtime.cache import get_cache_manager

from tests.gpu.ptx import Translation

FAULTS = (None, "a stray access", "a race", "lanes that wait at different places")
MEMORY = ("ld.global", "st.global", "atom.global")


class Fault(BaseException):
    """Not an Exception, so that the library's fallback cannot hide it."""


@cache
def build(ptx):
    translation = Translation(ptx)
    source = (
        f"#define REGISTERS {len(translation.registers)}\n"
        "#define COUNT(pc) executed[pc] += !L->id;\n"
    ) + Path(__file__).with_name("warp.c").read_text().replace("  KERNEL_BODY\n", translation.body)
    path = Path(
        triton.knobs.cache.dir, f"emulated-{hashlib.sha256(source.encode()).hexdigest()}.so"
    )
    if not path.exists():
        unfinished = path.with_suffix(f".{os.getpid()}")
        options = ["-O0", "-w", "-fwrapv", "-fno-strict-aliasing", "-shared", "-fPIC", "-xc", "-"]
        subprocess.run(["cc", *options, "-o", unfinished], input=source.encode(), check=True)
        unfinished.replace(path)
    return ctypes.CDLL(str(path)), translation.instructions


def run(ptx, grid, arguments):
    """Counts the warps' instructions, those that reached memory, and the lanes' bytes there."""
    library, instructions = build(ptx)
    tensors = [each for each in arguments if hasattr(each, "data_ptr")]
    words = [each.data_ptr() if hasattr(each, "data_ptr") else each % 2**64 for each in arguments]
    parameters = np.array([*words, 0, 0], np.uint64)  # Triton adds two scratch pointers
    bounds = np.array([(t.data_ptr(), t.data_ptr() + t.nbytes) for t in tensors], np.uint64)
    report, executed = np.zeros(4, np.int64), np.zeros(len(instructions), np.int64)
    library.launch(
        ctypes.c_uint64(grid),
        parameters.ctypes,
        bounds.ctypes,
        len(tensors),
        report.ctypes,
        executed.ctypes,
    )
    if report[0]:
        raise Fault(f"{FAULTS[report[0]]}: {instructions[report[1]]} and {instructions[report[2]]}")
    is_memory = [bool(each) and each.opcode.startswith(MEMORY) for each in instructions]
    return Counter(
        launches=1,
        instructions=int(executed.sum()),
        memory=int(executed[is_memory].sum()),
        bytes=int(report[3]),
    )


class Driver:
    def __init__(self, current_device, check_pointer):
        self.get_current_device, self.check_pointer = current_device, check_pointer
        self.utils, self.counts = self, Counter()

    def edit(self, ptx):
        """A test may replace this, to break a kernel."""
        return ptx

    def get_current_stream(self, device):
        return 0

    def get_current_target(self):
        return GPUTarget("cuda", 80, 32)

    def get_device_properties(self, device):
        return {"max_shared_mem": 49152}

    def load_binary(self, name, cubin, shared, device):
        return 1, 1, 0, 0, 1024

    def launcher_cls(self, source, metadata):
        assert metadata.num_warps == 1
        ptx = Path(get_cache_manager(metadata.hash).get_file(f"{metadata.name}.ptx")).read_text()

        def launch(x, y, z, stream, function, packed, meta, enter, leave, *arguments):
            assert y == z == 1 and 0 < x < 2**31
            kinds = zip(arguments, source.signature.values(), strict=True)
            passed = [value for value, kind in kinds if kind != "constexpr"]
            for value in passed:
                if hasattr(value, "data_ptr"):
                    assert value.is_contiguous()
                    self.check_pointer(value)
            self.counts += run(self.edit(ptx), x, passed)

        return launch
