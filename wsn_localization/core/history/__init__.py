"""From the measurements of a link over time to those that count now."""
