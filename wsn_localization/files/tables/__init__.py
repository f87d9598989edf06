"""Tables of paths, truths and estimates."""
