"""Which time an input counts for, whichever clock has stamped it."""
