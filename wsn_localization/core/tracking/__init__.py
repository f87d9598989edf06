"""Nodes that move: a causal filter for one of them, and a smoother for a whole log."""
