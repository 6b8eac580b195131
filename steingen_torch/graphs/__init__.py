"""The graph types, conversions, and counts such as degrees and triangles."""
