"""What the residuals say of the radios."""
