# What a node broadcasts to its neighbors. Its size does not depend on how many there are.

uint8 UNLOCALIZED=0
uint8 LOCALIZED=1
uint8 ANCHOR=2

float64[3] mean        # x, y and heading of the antenna; meaningless while unlocalized
float64[9] covariance  # of the mean, row by row
std_msgs/Header header
string node
string method          # bp, paper or pairwise
uint8 status
bool settled           # the estimate has stopped changing
bool straining         # a neighbor is overdue, so those who hear this repeat themselves sooner
uint8 calm             # for how many rounds this node and those around it have been still
uint16 neighbors       # how many links have a measurement
uint16 heard           # of those, how many lead to a node that is alive

uint64 incarnation     # random, and new whenever the node starts or resets
uint64 sequence        # grows with every message of one incarnation
uint64 round           # neighbors keep their rounds in step
bool follows           # the round before this one was broadcast, and is worth waiting for

# The route to an anchor. Only an anchor advances its pulse, so a cut-off loop notices.
uint64 anchor          # that anchor's incarnation, or 0 if there is no route
uint64 pulse
uint16 hops
uint16 tier            # how many moving nodes the route has, this one included

# The working state of the method, for neighbors only. With bp, empty until there is a route.
float64[] stages
float32[] probes
uint32 layout          # numbers the arrangement of the two fields above
