"""What is measured: a file for each kind, with its prediction, Jacobian and outlier model."""
