"""The workings of the two augmentations."""
