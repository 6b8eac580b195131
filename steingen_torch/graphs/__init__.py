"""Conversions and change statistics, as pure tensor functions."""
