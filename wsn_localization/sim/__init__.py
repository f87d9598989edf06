"""Simulated scenes and the paper's experiments."""
