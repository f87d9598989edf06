"""When a sensor takes a round, and from which beliefs."""
