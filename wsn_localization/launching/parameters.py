"""The nodes' parameters: names, defaults, ranges and descriptions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from wsn_localization.core.errors import InputError
from wsn_localization.core.limits import MAX_ARM, MAX_COORDINATE, MAX_RANGE, MIN_SD, RANGE_SCALES
from wsn_localization.core.model import (
    CLOCKS,
    IMU_ZEROS,
    LIVE_METHODS,
    NodeConfig,
    Noise,
    OdometryNoise,
)
from wsn_localization.core.names import id_problem
from wsn_localization.files.ids import clean_id
from wsn_localization.kits.catalog import KITS
from wsn_localization.launching.node_settings import NONE, UNKNOWN, parse_span
from wsn_localization.node.settings import Settings

# A parameter under this prefix beats the plain one, whichever section or file that comes from.
FIRM = "launch."
# A launch file sets this variable. A node that refuses its input at start then ends with this
# status, which tells it from one that fails later.
LAUNCHED, REFUSED = "WSN_LAUNCHED", 78
SPEEDS = (0.01, 1000.0)  # of playback


@dataclass(frozen=True)
class Parameter:
    """One parameter."""

    name: str
    default: Any
    description: str
    limits: tuple[float, float] | None = None
    words: tuple[str, ...] = ()  # the choices of a string, or what may stand for a number
    span: bool = False  # it is two numbers, as a list or as a text

    @property
    def kind(self) -> type[Any]:
        """Return its type: that of its default, unless that is a word for a number."""
        return float if self.limits and self.default in self.words else type(self.default)

    def check(self, value: Any) -> Any:
        """Return a value in this parameter's type. An integer may stand for a double or a text."""
        kind = self.kind
        if self.span:
            return ",".join(map(repr, parse_span(self.name, value) or ()))
        if value in self.words:
            return value
        if self.limits and type(value) in (int, kind) and self.limits[0] <= value <= self.limits[1]:
            return kind(value)
        if kind is list and isinstance(value, list):
            return [str(item) for item in value if item != ""]
        if not (self.limits or self.words) and (
            type(value) is kind or (type(value), kind) == (int, str)
        ):
            return kind(value)
        options = [f"a number from {self.limits[0]:g} to {self.limits[1]:g}"] if self.limits else []
        plain = {bool: "true or false", str: "a text in quotes", list: "a list"}
        wanted = " or ".join([*options, *self.words]) or plain[kind]
        raise InputError(f"parameter {self.name} must be {wanted}, not {value!r}")


_DEFAULTS = Settings("")
_PLACE = (-MAX_COORDINATE, MAX_COORDINATE)
_LENGTH, _SPREAD, _ARM = (-MAX_RANGE, MAX_RANGE), (0.0, MAX_RANGE), (-MAX_ARM, MAX_ARM)
MAP_FRAME = Parameter("map_frame", "map", "The frame of poses and markers.")
DRAWING_RATE = Parameter("rate", 2.0, "Drawings in a second.", (0.1, 30.0))
NETWORK = Parameter("network", "", "The network file.")
FOLLOW = Parameter(
    "follow_drivers", False, "Add the radios that driver_node meets; the network is then optional."
)

TUNING = (
    Parameter("method", "bp", "The method; the same on all nodes.", words=LIVE_METHODS),
    Parameter("alpha", _DEFAULTS.alpha, "The prior variance of method paper, m^2.", (1e-6, 1e18)),
    Parameter("rate", _DEFAULTS.rate, "The most rounds in a second.", (0.1, 500.0)),
    Parameter("pose_rate", _DEFAULTS.pose_rate, "The most poses in a second.", (0.1, 500.0)),
    Parameter("heartbeat", _DEFAULTS.heartbeat, "Seconds between beliefs at rest.", (0.05, 600.0)),
    Parameter(
        "neighbor_timeout",
        _DEFAULTS.neighbor_timeout,
        "Seconds until a silent neighbor or anchor counts as gone; at least two heartbeats.",
        (0.1, 3600.0),
    ),
    Parameter(
        "motion_window",
        _DEFAULTS.motion_window,
        "A mobile node's snapshot has the links measured within this many seconds of its newest.",
        (0.0, 3600.0),
    ),
    Parameter(
        "max_position_sd",
        _DEFAULTS.max_position_sd,
        "A tracked node whose position has a larger standard deviation is unlocalized, m.",
        (MIN_SD, MAX_RANGE),
    ),
    MAP_FRAME,
)
SENSOR = (
    Parameter("node_id", "", "The id in measurements; by default the end of the namespace."),
    Parameter(
        "heading_deg",
        0.0,
        "The direction of the radio's x axis, counter-clockwise from the map's; "
        "with odometry, at the start.",
        (-720.0, 720.0),
        (UNKNOWN,),
    ),
    Parameter("heading_sd_deg", 0.0, "Its standard deviation; 0 means exact.", (0.0, 360.0)),
    Parameter(
        "imu_zero",
        IMU_ZEROS[0],
        "With map, the IMU's yaw counts from the map's x axis; with any, only its turns are used.",
        words=IMU_ZEROS,
    ),
    Parameter("mobile", False, "The node moves, so fixed nodes do not lean on it."),
    Parameter("range_sd", Noise().range_sd, "The noise of a range, m.", (MIN_SD, MAX_RANGE)),
    Parameter("angle_sd_deg", 2.0, "The noise of an angle.", (MIN_SD, 360.0)),
    Parameter("height", NONE, "The antenna's height, m.", _LENGTH, (NONE,)),
    Parameter(
        "height_range", "", "Or low,high in m, between which the height is estimated.", span=True
    ),
    Parameter("linear_array", False, "The radio cannot tell an angle a from 180 degrees less a."),
    Parameter("clockwise", False, "The radio's angles run clockwise."),
    Parameter("range_offset", 0.0, "Its antenna delay, taken off each of its ranges, m.", _LENGTH),
    Parameter("range_offset_sd", 0.0, "The standard deviation of that offset, m.", _SPREAD),
    Parameter(
        "clock",
        CLOCKS[0],
        "With unknown, the ranges of one measurement share an unknown offset; "
        "with tdoa, all of one time do.",
        words=CLOCKS,
    ),
    Parameter("anchor_sd", 0.0, "How well an anchor was surveyed, m; 0 means exactly.", _SPREAD),
    Parameter(
        "start_x",
        NONE,
        "Where a mobile node starts, or roughly where a fixed one is: x in the map, m.",
        _PLACE,
        (NONE,),
    ),
    Parameter("start_y", NONE, "And y. Set both, or neither.", _PLACE, (NONE,)),
    Parameter(
        "start_sd", NodeConfig.start_sd, "The standard deviation of that, m.", (MIN_SD, MAX_RANGE)
    ),
    Parameter(
        "odometry_position_sd",
        OdometryNoise().position_sd,
        "The random walk of the odometry's position in one second of motion, m.",
        (MIN_SD, MAX_RANGE),
    ),
    Parameter(
        "odometry_heading_sd_deg",
        round(math.degrees(OdometryNoise().heading_sd), 9),
        "That of its heading.",
        (MIN_SD, 360.0),
    ),
    Parameter(
        "path_loss_at_1m_db",
        NONE,
        "The power of a direct path of 1 m. Set all three of the path loss, or none.",
        (-1e3, 1e3),
        (NONE,),
    ),
    Parameter(
        "path_loss_exponent",
        NONE,
        "That power falls by 10 times this many dB at ten times the length.",
        (0.1, 10.0),
        (NONE,),
    ),
    Parameter("path_loss_sd_db", NONE, "The scatter of that power.", (MIN_SD, 100.0), (NONE,)),
    Parameter(
        "link_timeout",
        0.0,
        "Seconds until a measurement expires; 0 means never, or 2 on a mobile node.",
        (0.0, 1e9),
    ),
    Parameter(
        "walls",
        _DEFAULTS.walls,
        "Look for walls and posts that several paths share. A neighbor's map counts either way.",
    ),
    Parameter("range_scale", 1.0, "Its measured ranges are so many times too long.", RANGE_SCALES),
    Parameter("antennas", "", "Their places on base_link by id, as {a: [x, y], b: [x, y, z]}, m."),
    Parameter("antenna_x", 0.0, "Or the one antenna's place ahead of base_link, m.", _ARM),
    Parameter("antenna_y", 0.0, "And its place left of base_link, m.", _ARM),
    Parameter(
        "tf",
        "none",
        "The transform to publish: fixed is map to the node, odom is map to odom.",
        words=("none", "fixed", "odom"),
    ),
    Parameter("child_frame", "", "Its child; by default the node's name, or the odometry's frame."),
    Parameter(
        "transform_tolerance",
        0.5,
        "Seconds by which a frame at rest is dated ahead, so that lookups at the present succeed.",
        (0.0, 3600.0),
    ),
    *TUNING,
)
ANCHOR = (
    Parameter(
        "anchor_x", 0.0, "The antenna's x in the map, or with antennas the base's, m.", _PLACE
    ),
    Parameter("anchor_y", 0.0, "And y.", _PLACE),
)
HOST = (NETWORK, FOLLOW, Parameter("ids", [""], "The nodes to host; by default all."), *TUNING)
_PRINTER = "The id of the radio that prints; by default its own, or tag."
DRIVER = (
    Parameter("kit", "dwm1001", "The kind of kit.", words=tuple(KITS)),
    Parameter("port", "", "Its serial port."),
    Parameter("baud", 0, "Its baud rate; 0 is the kit's usual one.", (0, 10**8)),
    Parameter("node_id", "", _PRINTER),
)
FEEDER = (
    Parameter("paths", "", "The table, bag or capture to feed."),
    Parameter("scene", "", "Or the scene to simulate, as in wsn simulate."),
    Parameter("seed", 0, "The seed of that simulation.", (0, 2**62)),
    NETWORK,
    Parameter("odometry", "", "The odometry table; by default the bag's, or the one beside paths."),
    Parameter("node_id", "", _PRINTER),
    Parameter(
        "capture_rate", 0.0, "Frames a second, if they have no times; 0 is the kit's.", (0.0, 1e3)
    ),
    Parameter("ids", [""], "The nodes to feed; by default all."),
    Parameter("listeners", 1, "The subscribers to wait for on each topic.", (0, 100)),
    Parameter("speed", 1.0, "How many times faster than recorded to play.", SPEEDS),
    Parameter("loop", False, "Start again at the end."),
    Parameter("wait_only", False, "Feed nothing, and exit once the nodes listen."),
)
MARKERS = (
    NETWORK,
    FOLLOW,
    Parameter("truth", "", "A truth file to draw."),
    DRAWING_RATE,
    Parameter("lifetime", 4.0, "Seconds until a silent node vanishes.", (0.1, 3600.0)),
    MAP_FRAME,
)
RECORDER = (
    Parameter("bag", "", "The bag to create."),
    Parameter("storage", "mcap", "Its format.", words=("mcap", "sqlite3")),
    NETWORK,
    FOLLOW,
)


def checked_id(text: str) -> str:
    """Return an id as files spell it, or refuse it."""
    name = clean_id(text)
    if problem := id_problem(name):
        raise InputError(f"the id {name[:80]!r} {problem}")
    return name


def defaults(table: tuple[Parameter, ...]) -> dict[str, Any]:
    """Return the default values of some parameters."""
    return {parameter.name: parameter.check(parameter.default) for parameter in table}
