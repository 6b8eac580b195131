"""The shift: one end of an edge moves to a vertex that had one edge fewer."""
