"""Two pretend CUDA devices: CPU tensors whose storage is tagged with a device's index.

Like real ones they refuse NumPy, other devices' tensors and forked children. Triton kernels
compile for sm_80 and run in the emulator.
"""

import os
from collections import Counter
from contextlib import contextmanager
from types import SimpleNamespace

import torch
import triton
from torch import Tensor
from torch.overrides import TorchFunctionMode

from tests.gpu import emulator

# Longer runs would take minutes here, so they are handed to numba: in all steps, and in a chain's.
MOST_STEPS, LONGEST_TORCH_CHAIN = 100_000, 120
WAITING = {"item", "tolist", "__int__", "__float__", "__bool__", "__index__", "nonzero", "unique"}
WAITING |= {"unique_consecutive", "bincount", "equal", "isin", "masked_scatter"}
ANY_DEVICE = {"copy_", "__set__", "_has_compatible_shallow_copy_type", "view_as", "expand_as"}
ANY_DEVICE |= {"reshape_as", "__format__", "__repr__", "_group_tensors_by_device_and_dtype"}
NO_CPU_SCALARS = {"cat", "stack", "searchsorted", "bucketize", "gather", "index_select", "equal"}

# `counts` has the operations on a device, the waits for it, and the bytes sent to it.
state = SimpleNamespace(
    current=0, used=False, forked=False, free=2**31, counts=Counter(), driver=None
)


def tensors_in(value):
    if isinstance(value, Tensor):
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from tensors_in(item)


def holder(tensor):
    return tensor.untyped_storage() if tensor.layout == torch.strided else tensor


def tag(tensor):
    return getattr(holder(tensor), "pretend_index", None)


def tagged(value, index):
    for tensor in tensors_in(value):
        holder(tensor).pretend_index = index
    return value


def use_device():
    if state.forked:
        raise RuntimeError("Cannot re-initialize CUDA in forked subprocess")
    state.used = True


def index_of(device):
    device = torch.device("cuda", device) if isinstance(device, int) else torch.device(device)
    if device.type != "cuda":
        return None
    use_device()
    return state.current if device.index is None else device.index


def copied(source, result, index):
    if tag(source) != index:
        use_device()
        result = result.clone() if holder(result) is holder(source) else result
        state.counts.update(
            waits=1, uploaded=0 if index is None else result.numel() * result.itemsize
        )
    return tagged(result, index)


def read_property(getter, tensor):
    name, index = getattr(getter.__self__, "__name__", ""), tag(tensor)
    if index is None:
        return getter(tensor)
    pretended = {"device": torch.device("cuda", index), "is_cuda": True, "is_cpu": False}
    return pretended[name] if name in pretended else tagged(getter(tensor), index)


def move(tensor, *arguments, **options):
    """`Tensor.to`."""
    index, plain = tag(tensor), []
    for each in arguments:
        is_device = isinstance(each, str | torch.device)
        index = index_of(each) if is_device else tag(each) if isinstance(each, Tensor) else index
        plain.append("cpu" if is_device and index is not None else each)
    if options.get("device") is not None and (index := index_of(options["device"])) is not None:
        options["device"] = "cpu"
    return copied(tensor, tensor.to(*plain, **options), index)


def create(function, arguments, options, inputs):
    """Whatever is given a `device`."""
    index = index_of(options["device"])
    if index is not None and options.get("generator") is not None:
        raise RuntimeError("Expected a 'cuda' device type for generator but found 'cpu'")
    result = function(*arguments, **(options if index is None else options | {"device": "cpu"}))
    state.counts["operations"] += index is not None
    if inputs and isinstance(result, Tensor):
        return copied(inputs[0], result, index)
    return tagged(result, index)


def common_device(name, arguments, inputs):
    indices = {tag(each) for each in inputs} - {None}
    if name in ("__getitem__", "__setitem__"):  # which take their indices from the CPU too
        index, picks = tag(arguments[0]), [each for each in tensors_in(arguments[1]) if each.dim()]
        mixed = any(tag(each) not in (None, index) for each in picks)
        if picks and any(each.numel() > 1 for each in tensors_in(arguments[2:])):
            mixed |= tag(arguments[2]) != index
        state.counts["waits"] += any(each.dtype == torch.bool for each in picks)
    else:
        index, strict = (
            min(indices),
            name in NO_CPU_SCALARS or name.startswith(("scatter", "index_")),
        )
        mixed = len(indices) > 1 or any(tag(t) is None and (t.dim() or strict) for t in inputs)
    if mixed:
        raise RuntimeError(f"Expected all tensors to be on the same device, in {name}")
    return index


class Pretend(TorchFunctionMode):
    def __torch_function__(self, function, types, arguments=(), options=None):
        options, name = options or {}, getattr(function, "__name__", "")
        if name == "__get__":
            return read_property(function, arguments[0])
        if name in ("to", "type_as"):
            return move(*arguments, **options)
        if name in ("cpu", "cuda"):
            return copied(arguments[0], arguments[0], index_of([*arguments[1:], name][0]))
        if name in ("_parse_to", "device"):
            return function(*arguments, **options)
        inputs = list(tensors_in([arguments, list(options.values())]))
        if options.get("device") is not None:
            return create(function, arguments, options, inputs)
        if name in ANY_DEVICE or all(tag(each) is None for each in inputs):
            return function(*arguments, **options)
        use_device()
        if name in ("numpy", "__array__") and not options.get("force"):
            raise TypeError("can't convert a cuda tensor to numpy")
        index = common_device(name, arguments, inputs)
        result = function(*arguments, **options)
        state.counts.update(operations=int(torch.is_tensor(result)), waits=int(name in WAITING))
        return tagged(result, index)


def check_pointer(tensor):
    with torch._C.DisableTorchFunction():
        if tag(tensor) != state.current:
            raise emulator.Fault(
                f"a pointer to device {tag(tensor)}, in a launch on {state.current}"
            )


@contextmanager
def on_device(device):
    before, state.current = state.current, index_of(device)
    try:
        yield
    finally:
        state.current = before


def sparing(run_dense):
    def run(rule, chains, progress, advance=None):
        stops, device = chains.checkpoints.cpu()[chains.start_of.cpu(), -1], chains.keys.device
        longest = LONGEST_TORCH_CHAIN if advance is None else MOST_STEPS
        is_short = stops.sum() <= MOST_STEPS and stops.max() <= longest
        if device.type == "cpu" or is_short or rule.obstacle("numba", chains):
            return run_dense(rule, chains, progress, advance)
        return rule.part("cpu").run(rule.to("cpu"), chains.to("cpu"), progress).to(device)

    return run


def install():
    # These look at the real devices as they load.
    import torch._dynamo
    import torch_geometric  # noqa: F401

    from steingen_torch.engines import dispatch
    from steingen_torch.engines.runtime import trust

    idle = ["synchronize", "_lazy_init", "reset_peak_memory_stats", "get_rng_state"]
    idle += ["set_rng_state", "manual_seed", "manual_seed_all", "is_current_stream_capturing"]
    vars(torch.cuda).update(
        dict.fromkeys(idle, lambda *_, **__: None),
        is_available=lambda: True,
        is_bf16_supported=lambda *_, **__: True,
        device_count=lambda: 2,
        current_device=lambda: index_of("cuda"),
        set_device=lambda device: setattr(state, "current", index_of(device)),
        device=on_device,
        get_device_name=lambda *_: "pretend",
        mem_get_info=lambda *_: (state.free, state.free),
        memory_reserved=lambda *_: 0,
        memory_allocated=lambda *_: 0,
        max_memory_allocated=lambda *_: 0,
    )
    os.register_at_fork(after_in_child=lambda: setattr(state, "forked", state.used))
    state.driver = emulator.Driver(lambda: state.current, check_pointer)
    triton.runtime.driver.set_active(state.driver)
    dispatch.run_dense = sparing(dispatch.run_dense)
    trust._CHAINS, trust._STEPS = 2, 60  # the tests do that check's work, and far more
    Pretend().__enter__()
