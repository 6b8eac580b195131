"""The dataset, its storage and the transform."""
