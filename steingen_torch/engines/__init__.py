"""Advance a batch of chains: the random stream, and each rule on each engine."""
