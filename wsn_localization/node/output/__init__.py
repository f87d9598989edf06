"""What a sensor says of itself: beliefs, poses and transforms."""
