"""The unknowns of a calibration: those of each radio, and after them those that all share."""

from wsn_localization.core.variables.body import ALTITUDE, POSE
from wsn_localization.core.variables.variable import Variable

# Its antenna's delay, by which its ranges are too long, has the place of a body's clock.
RADIO_STATE = POSE + Variable.of(delay="m") + ALTITUDE
# A delay of every radio, the squared height of the anchors above the others, and the share by which
# every range is too long.
SHARED = Variable.of(common_delay="m", squared_rise="m^2", stretch="1")

DELAY = RADIO_STATE.index("delay")
# These count from the end of all unknowns.
COMMON_DELAY, SQUARED_RISE, STRETCH = range(-SHARED.size, 0)
