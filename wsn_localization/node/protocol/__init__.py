"""What sensors say to each other, which messages they admit, and when they send."""
