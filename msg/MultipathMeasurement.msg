# The paths over which a node hears one neighbor. Replaces the previous one for that neighbor.

std_msgs/Header header  # a zero stamp means now
string node
string neighbor
PathMeasurement[] paths
