"""Summaries of each graph of a batch."""
