"""Thin PyG classes: datasets and transforms."""
