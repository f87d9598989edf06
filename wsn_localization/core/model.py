"""What goes in: a network's settings and its measured paths. All units are SI."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, TypeAlias, TypeVar

import numpy as np

# Arrays, by what they hold. Quoted, because NumPy 1.21 cannot subscript its array type at run time.
Floats: TypeAlias = "np.ndarray[Any, Any]"
Indices: TypeAlias = "np.ndarray[Any, Any]"  # or counts
Mask: TypeAlias = "np.ndarray[Any, Any]"
Column: TypeAlias = "np.ndarray[Any, Any]"  # of a table: numbers, indices or text
Record = TypeVar("Record")

LIVE_METHODS = ("bp", "paper", "pairwise")
METHODS = (*LIVE_METHODS, "central")
MEASURED = "range", "aoa", "aod"  # a path has at least one, and NaN for the others
SYNCHRONIZED, UNKNOWN_CLOCK, TDOA = CLOCKS = "synchronized", "unknown", "tdoa"
ASSUMED_ZERO, MAP_ZERO, ANY_ZERO = IMU_ZEROS = "assumed", "map", "any"


@cache
def _field_names(kind: Any) -> tuple[str, ...]:
    return tuple(each.name for each in fields(kind))


def take(record: Record, index: Any) -> Record:
    """Index every array of a dataclass along its first axis."""
    kind: Any = type(record)
    values = {name: getattr(record, name) for name in _field_names(kind)}
    result: Record = kind(
        **{n: v[index] if isinstance(v, np.ndarray) else v for n, v in values.items()}
    )
    return result


def stacked(records: Sequence[Record], numbered: str = "", axis: int = 0) -> Record:
    """Concatenate dataclasses of arrays. A field that is `numbered` says which each row is from."""
    first: Any = records[0]
    parts = {f.name: [getattr(record, f.name) for record in records] for f in fields(first)}
    if numbered:
        parts[numbered] = [np.full(len(part), n) for n, part in enumerate(parts[numbered])]
    return type(records[0])(**{name: np.concatenate(part, axis) for name, part in parts.items()})


@dataclass(frozen=True)
class Noise:
    """One standard deviation of a measured range (m) and of a measured angle (rad)."""

    range_sd: float = 0.1
    angle_sd: float = math.radians(2.0)


@dataclass(frozen=True)
class OdometryNoise:
    """How far odometry drifts in one second of motion, as a random walk: m and rad."""

    position_sd: float = 0.03
    heading_sd: float = math.radians(1.5)


@dataclass(frozen=True)
class PathLoss:
    """A direct path of length d has `power_db` = at_1m_db - 10 exponent log10(d), within sd_db."""

    at_1m_db: float
    exponent: float
    sd_db: float


@dataclass(frozen=True)
class NodeConfig:
    """What a node knows about itself before it measures anything."""

    anchor: tuple[float, float] | None = None
    heading: float = 0.0
    heading_sd: float = 0.0  # 0: exact; math.inf: unknown
    mobile: bool = False  # fixed nodes do not lean on a mobile one
    height: float | None = None  # of the antenna
    linear_array: bool = False  # a reported angle a may be pi - a
    clockwise: bool = False  # its angles run clockwise
    noise: Noise | None = None  # None: the network's
    range_offset: float = 0.0  # its antenna delay, taken off every range that it has a part in
    range_offset_sd: float = 0.0
    # An unknown offset is in the ranges of each measurement (UNKNOWN_CLOCK), or time (TDOA).
    clock: str = SYNCHRONIZED
    anchor_sd: float = 0.0  # how well an anchor was surveyed
    odometry_noise: OdometryNoise = OdometryNoise()
    # Where a mobile node starts, or roughly where a fixed one is. An anchor's is not used.
    start: tuple[float, float] | None = None
    start_sd: float = 1.0
    heading_stated: bool = False  # tells a heading of 0 from none, with odometry or antennas
    imu_zero: str = ASSUMED_ZERO  # whether its IMU's heading is counted from the map's x axis
    # By the ids that paths name: x, y and perhaps z in the body's frame. With none, its own id
    # names one at the origin.
    antennas: Mapping[str, tuple[float, ...]] = field(default_factory=dict, hash=False)
    height_range: tuple[float, float] | None = None  # in place of `height`, which is then estimated

    @property
    def nominal_height(self) -> float:
        """Return the stated height, the middle of the span, or NaN. An estimate corrects it."""
        if self.height_range:
            return sum(self.height_range) / 2
        return math.nan if self.height is None else self.height

    @property
    def height_var(self) -> float:
        """Return the variance of a height that is anywhere in its span; 0 if it has none."""
        return (self.height_range[1] - self.height_range[0]) ** 2 / 12 if self.height_range else 0.0

    @property
    def has_heading(self) -> bool:
        """Say whether a heading was given. A node with odometry starts with that, and no other."""
        return bool(self.heading_stated or self.heading) and math.isfinite(self.heading_sd)

    def with_heading(self, heading: float, heading_sd: float, first: float = 0.0) -> NodeConfig:
        """Take an IMU's heading. Where it gives no deviation (0), the configured one stays.

        One whose zero may be any tells only how the node has turned since its `first` heading.
        """
        if self.imu_zero == ANY_ZERO:
            turned = math.remainder(self.heading + heading - first, math.tau)
            return replace(self, heading=turned, heading_sd=max(heading_sd, self.heading_sd))
        configured = self.heading_sd if math.isfinite(self.heading_sd) else 0.0
        return replace(self, heading=heading, heading_sd=heading_sd or configured)

    @property
    def is_source(self) -> bool:
        """Say whether this node is where routes begin: an anchor."""
        return self.anchor is not None


@dataclass(frozen=True)
class Network:
    """The contents of a network file. A node that is not listed has `NodeConfig()`."""

    nodes: dict[str, NodeConfig]
    noise: Noise = field(default_factory=Noise)
    link_timeout: float = 0.0  # s without a new measurement until a link expires; 0: never
    path_loss: PathLoss | None = None
    walls: bool = True  # `bp` and `central` use the walls and posts that several paths share
    range_scale: float = 1.0  # measured ranges are so many times too long

    def config(self, name: str) -> NodeConfig:
        """Return a node's settings, whether or not it is listed."""
        return self.nodes.get(name, _UNLISTED)


_UNLISTED = NodeConfig()


@dataclass(frozen=True)
class Paths:
    """Measured paths, one array element each. Angles are in the frame of their own node."""

    ids: tuple[str, ...]
    node: Indices  # index into `ids`: who measured
    neighbor: Indices  # index into `ids`: whose signal
    range: Floats  # NaN: not measured, here and in the next two
    aoa: Floats
    aod: Floats
    elevation: Floats
    range_sd: Floats  # 0: the network's noise, here and in the next two
    aoa_sd: Floats
    aod_sd: Floats
    power_db: Floats
    time: Floats  # rows of one (node, neighbor) with one time are one measurement

    @classmethod
    def from_columns(cls, ids: tuple[str, ...], node: Any, neighbor: Any, **columns: Any) -> Paths:
        """Build from any sequences. An absent range or angle is NaN; another absent column is 0."""
        count = len(node)
        filled: dict[str, Floats] = {f.name: np.zeros(count) for f in fields(cls)[3:]}
        filled.update({name: np.full(count, np.nan) for name in MEASURED})
        filled.update({name: np.asarray(v, dtype=float) for name, v in columns.items()})
        ends = np.asarray(node, np.int64), np.asarray(neighbor, np.int64)
        return cls(ids, *ends, **filled)

    def __len__(self) -> int:
        """Return the number of paths."""
        return len(self.node)


def unscaled(paths: Paths, network: Network) -> tuple[Paths, Network]:
    """Take the network's `range_scale` out of the ranges, and so out of the network."""
    if network.range_scale == 1:
        return paths, network
    return replace(paths, range=paths.range / network.range_scale), replace(
        network, range_scale=1.0
    )


# The numbers of one path. A measurement is a table (paths, PATH_COLUMNS).
PATH_COLUMNS = tuple(
    f.name for f in fields(Paths) if f.name not in ("ids", "node", "neighbor", "time")
)
RANGE, AOA, AOD = map(PATH_COLUMNS.index, MEASURED)
VALUES, STATED = slice(len(MEASURED)), slice(len(MEASURED), None)
DEVIATIONS = slice(PATH_COLUMNS.index("range_sd"), PATH_COLUMNS.index("aod_sd") + 1)
NO_PATHS: Floats = np.zeros((0, len(PATH_COLUMNS)))


def as_table(paths: Paths) -> Floats:
    """Return the paths' numbers (paths, PATH_COLUMNS)."""
    return np.stack([getattr(paths, name) for name in PATH_COLUMNS], axis=1)


def as_columns(table: Floats) -> dict[str, Any]:
    """Return the columns of such a table by their names."""
    return dict(zip(PATH_COLUMNS, table.T, strict=True))


@dataclass(frozen=True)
class HeadingLog:
    """The headings that one node's IMU reported, in order of time."""

    time: Floats
    heading: Floats
    heading_sd: Floats  # 0 where the IMU gave no covariance


@dataclass(frozen=True)
class OdometryLog:
    """One robot's poses in its own drifting frame, in order of time."""

    time: Floats
    pose: Floats  # (times, 3): x, y and heading


@dataclass(frozen=True)
class Truth:
    """True poses, for scoring only. A moving node has a row for each time, in order."""

    ids: tuple[str, ...]  # one for each row
    position: Floats  # (rows, 2)
    heading: Floats  # NaN: not given
    time: Floats  # 0 where not given
    height: Floats | None = None  # NaN: not given
