"""Tables, network files and bags."""
