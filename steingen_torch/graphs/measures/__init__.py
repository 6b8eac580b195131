"""Counts and partitions of finished graphs."""
