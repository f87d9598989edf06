# The walls and posts that one node has found, for its neighbors and for observers. It is sent when it
# changes, and again while a neighbor's belief asks for it.
#
# A fixed node's are about its antenna, in a frame that is turned by its estimated heading less
# `heading`. A tracked node's are in the map frame.

string node
uint64 incarnation     # as in its belief
uint32 version         # which its beliefs name while it holds this map
float64 heading

# One surface after another, the best first.
bool[] post            # or else a wall
float64[] pose         # x, y and the direction of a wall's normal, which points into it
float64[] ends         # the two ends of the part of a wall that was seen, in m to the left of the pose
float64[] covariance   # 2 x 2: of a shift along the normal, and of a wall's tilt or a post's slide
float64[] roughness    # m by which it is off for each path
uint32[] paths         # how many have met it

# The neighbors whose paths meet them, and where the same fit has put each.
string[] neighbors
float64[] seen         # x, y, the turn between the two headings' corrections, and the link's clock
