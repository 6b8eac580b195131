"""The parts of ConservedSteinGen."""
