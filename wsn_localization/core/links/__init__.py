"""From a link's paths to its hypotheses."""
