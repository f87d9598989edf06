"""The walls and posts that the paths of one node share."""
