"""What the engines of all rules share: dense batches, and launching GPU kernels."""
