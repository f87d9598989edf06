"""One sensor's share of each method."""
