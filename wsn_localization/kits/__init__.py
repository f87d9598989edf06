"""What common radio kits print, as measurements. Nothing here knows a port, a file or ROS."""
