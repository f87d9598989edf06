"""What is unknown: variables with named axes, which know their own plus and minus."""
