"""A sensor's links, and what it has heard over them."""
