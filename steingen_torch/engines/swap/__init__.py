"""The swap: two edges trade ends, so that every vertex keeps its degree."""
