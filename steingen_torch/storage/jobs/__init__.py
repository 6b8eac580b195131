"""Plan a dataset, and generate what its folder lacks."""
