"""Least squares. No solver knows a kind of measurement."""
