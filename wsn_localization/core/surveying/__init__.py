"""Find the places of fixed radios from a log, with none known."""
