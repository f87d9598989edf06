"""Bounds on input, well above real use, that keep time and memory finite."""

MAX_ID_BYTES = 64  # in UTF-8; keeps a belief within one datagram
MAX_NODES = 1_000_000
MAX_PATHS = 64  # in one measurement of one link
MAX_NEIGHBORS = 256  # of one live node
MAX_RANGE = 1e6  # m
MAX_COORDINATE = 1e8  # m; admits UTM coordinates
MIN_SD = 1e-6  # m or rad; a smaller standard deviation is raised to this
MAX_ANTENNAS = 16  # on one node
MAX_ARM = 1e3  # m from a body's origin to an antenna, along each axis
LEAST_SPAN = 0.001  # m between the lowest height that a node may have and the highest
RANGE_SCALES = 0.5, 2.0  # a factor beyond these is a wrong unit, or a round trip
