"""One file a generator: what to estimate and which rule to run."""
