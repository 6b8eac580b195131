"""The readable definition of every rule, on any device."""
