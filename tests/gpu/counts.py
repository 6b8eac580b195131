"""`python -m tests.gpu.counts [GRAPH]`: what a sample costs each kernel, by emulated counts.

Without a graph, it takes one of the paper's at n = 50. With one, it counts the swap alone.
"""

import sys
import warnings

import steingen_torch as sg
from tests.gpu import pretend

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    (graph,) = sys.argv[1:] or sg.ERGM(50, -2, 1 / 50, -1 / 50).sample(seed=0, device="cpu")
    generators = {
        "swap": sg.ConservedSteinGen(graph, keep="degrees"),
        "swap, components": sg.ConservedSteinGen(graph, keep="components"),
        "swap, degrees alone": sg.ConservedSteinGen(graph, "E2S", tolerance=None, keep="degrees"),
    }
    if not sys.argv[1:]:
        generators |= {
            "shift": sg.ConservedSteinGen(graph),
            "SteinGen": sg.SteinGen(graph),
            "reestimate_every=5": sg.SteinGen(graph, reestimate_every=5),
            "SteinGen_nr": sg.SteinGen(graph, reestimate_every=None),
            "AnchoredSteinGen": sg.AnchoredSteinGen(graph),
        }
    pretend.install()
    pretend.MOST_STEPS = 2**62
    for name, generator in generators.items():
        generator.sample(steps=1, engine="triton")  # the check on first use is not counted
        (counts := pretend.state.driver.counts).clear()
        chains, length = 32 if name.startswith("swap") else 4, generator.default_steps
        steps = min(length, 10_000)  # a longer chain is counted in proportion
        generator.sample_pyg(chains, seed=0, steps=steps, engine="triton")
        scale = length / steps / chains
        each = (f"{counts[key] * scale:,.0f} {key}" for key in ("instructions", "memory", "bytes"))
        print(f"{name}: {length:,} steps,", ", ".join(each), flush=True)
