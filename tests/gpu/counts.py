"""`python -m tests.gpu.counts`: what a step of each kernel costs at n = 50, by emulated counts."""

import warnings

import steingen_torch as sg
from tests.gpu import pretend

CHAINS = 4

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    graph = sg.ERGM(50, -2, 1 / 50, -1 / 50).sample(seed=0, device="cpu")[0]
    generators = {
        "SteinGen": sg.SteinGen(graph),
        "reestimate_every=5": sg.SteinGen(graph, reestimate_every=5),
        "SteinGen_nr": sg.SteinGen(graph, reestimate_every=None),
        "AnchoredSteinGen": sg.AnchoredSteinGen(graph),
        "ConservedSteinGen": sg.ConservedSteinGen(graph),
    }
    pretend.install()
    for name, generator in generators.items():
        generator.sample(steps=1, engine="triton")  # the check on first use is not counted
        (counts := pretend.state.driver.counts).clear()
        generator.sample(CHAINS, seed=0, engine="triton")
        each = (f"{counts[key] / CHAINS:,.0f} {key}" for key in ("instructions", "memory"))
        print(f"{name}: {generator.default_steps:,} steps,", ", ".join(each), flush=True)
