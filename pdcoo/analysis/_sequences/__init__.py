"""Frozen sequences of linear systems: record those of a solve, and replay them under other parts."""
