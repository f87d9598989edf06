"""Scores, plots and the HTML page."""
