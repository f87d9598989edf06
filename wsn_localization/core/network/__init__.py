"""From links to poses: the stages, their robust weights, and two ways to solve them."""
