# The radios that a kit has printed so far. Replaces what was known of those radios.

string[] ids
string[] tags       # those of them that move
string[] placed     # the anchors whose positions the kit prints
float64[] places    # x, y and z of each of those, in m
