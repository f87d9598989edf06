"""Where a node may be, by all its links together: a start for the solver, and its rivals."""
