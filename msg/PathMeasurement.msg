# One propagation path between two radios, in SI units.

float64 range      # the whole length of the path
float64 aoa        # where the signal came from, counter-clockwise from the node's x axis
bool has_aod
float64 aod        # where the signal left to, counter-clockwise from the neighbor's x axis
float64 elevation  # at the node, above the horizontal
float64 range_sd   # 0 means the node's parameter, here and in the next two
float64 aoa_sd
float64 aod_sd
float64 power_db   # relative within the link
