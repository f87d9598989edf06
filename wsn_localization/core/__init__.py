"""The mathematics and one sensor's state machine: no file, clock, socket or ROS."""
