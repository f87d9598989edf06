"""Which nodes start with which parameters, and two ways to start them."""
