"""The parts of a Monte Carlo test against a null model."""
