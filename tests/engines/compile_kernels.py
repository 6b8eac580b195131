"""Compile the Triton kernels ahead of time at n = 50, and print what ptxas made of them."""

import json
import re
import subprocess
import tempfile

import torch
import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource, make_backend
from triton.runtime.jit import create_function_from_signature

import steingen_torch as sg
from steingen_torch.engines.runtime import launch
from steingen_torch.generators.core.sampler import sampler_of
from tests.reference import random_graph
from tests.variants import VARIANTS

CONSERVING = {
    "shift": sg.ConservedSteinGen,
    "swap": lambda graph: sg.ConservedSteinGen(graph, keep="degrees"),
    "large swap with groups": lambda _: sg.ConservedSteinGen(
        random_graph(200, 0.05), groups=torch.arange(200) % 2, keep="components"
    ),
}


def compilation(variant, target):
    """Specialised by the same code that a launch goes through."""
    generator = (VARIANTS | CONSERVING)[variant](random_graph(50, 0.15))
    sampler, one = sampler_of(generator), torch.tensor([50])
    rule = sampler.rule
    state = rule.part(rule.kernel_state).start(rule, sampler.chains(0 * one, 0, [50]))
    kernel, arguments, *_ = launch.kernel_call(state, one)
    backend = make_backend(target)
    bind = create_function_from_signature(kernel.signature, kernel.params, backend)
    _, signature, constants, attributes = kernel._pack_args(backend, {}, *bind(**arguments))
    options = {"num_warps": launch.WARPS, "maxnreg": arguments.get("maxnreg")}
    return ASTSource(kernel, signature, constants, attributes), target, options


for variant in ("several-groups-every-2", "ergm", "anchored", *CONSERVING):
    for architecture in (80, 90, 100):
        target = GPUTarget("cuda", architecture, 32)
        compiled = triton.compile(*compilation(variant, target))
        with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
            file.write(compiled.asm["cubin"])
            file.flush()
            usage = subprocess.check_output(
                [triton.knobs.nvidia.cuobjdump.path, "-res-usage", file.name], text=True
            )
        used = {name: int(value) for name, value in re.findall(r"(REG|STACK|LOCAL):(\d+)", usage)}
        report = {"registers": used["REG"], "spilled": used["STACK"] + used["LOCAL"]}
        print(json.dumps({"variant": variant, "architecture": architecture} | report))
