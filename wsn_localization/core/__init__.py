"""The mathematics: arrays in, arrays out, and no file, clock, socket or ROS."""
