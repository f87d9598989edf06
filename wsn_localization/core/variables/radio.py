"""The unknowns of a calibration: those of each radio, and after them those that all share."""

from wsn_localization.core.variables.body import POSE
from wsn_localization.core.variables.variable import Variable

RADIO_STATE = POSE + Variable.of(delay="m")  # its antenna's, by which its ranges are too long
# A delay of every radio, and the squared height of the anchors above the others.
SHARED = Variable.of(common_delay="m", squared_rise="m^2")

DELAY = RADIO_STATE.index("delay")
# These count from the end of all unknowns.
COMMON_DELAY, SQUARED_RISE = (SHARED.index(axis.name) - SHARED.size for axis in SHARED.axes)
