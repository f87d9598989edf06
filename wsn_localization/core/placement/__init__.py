"""Nodes place themselves from all their links together, and say if other places fit as well."""
