"""What goes in: a network's settings and its measured paths. All units are SI."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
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


def take(record: Record, index: Any) -> Record:
    """Index every array of a dataclass along its first axis."""
    source: Any = record
    values = {f.name: getattr(source, f.name) for f in fields(source)}
    picked = {name: v[index] for name, v in values.items() if isinstance(v, np.ndarray)}
    result: Record = replace(source, **picked)
    return result


@dataclass(frozen=True)
class Noise:
    """One standard deviation of a measured range (m) and of a measured angle (rad)."""

    range_sd: float = 0.1
    angle_sd: float = math.radians(2.0)


@dataclass(frozen=True)
class NodeConfig:
    """What a node knows about itself before it measures anything."""

    anchor: tuple[float, float] | None = None
    heading: float = 0.0
    heading_sd: float = 0.0  # 0: exact; math.inf: unknown
    mobile: bool = False  # fixed nodes do not lean on a mobile one

    def with_heading(self, heading: float, heading_sd: float) -> NodeConfig:
        """Take an IMU's heading. Where it gives no deviation (0), the configured one stays."""
        configured = self.heading_sd if math.isfinite(self.heading_sd) else 0.0
        return replace(self, heading=heading, heading_sd=heading_sd or configured)

    @property
    def is_source(self) -> bool:
        """Say whether this node fixes the frame: an anchor that knows which way it faces."""
        return self.anchor is not None and math.isfinite(self.heading_sd)


@dataclass(frozen=True)
class Network:
    """The contents of a network file. A node that is not listed has `NodeConfig()`."""

    nodes: dict[str, NodeConfig]
    noise: Noise = field(default_factory=Noise)
    link_timeout: float = 0.0  # s without a new measurement until a link expires; 0: never


@dataclass(frozen=True)
class Paths:
    """Measured paths, one array element each. Angles are in the frame of their own node."""

    ids: tuple[str, ...]
    node: Indices  # index into `ids`: who measured
    neighbor: Indices  # index into `ids`: whose signal
    range: Floats
    aoa: Floats
    aod: Floats  # NaN: not measured
    elevation: Floats
    range_sd: Floats  # 0: the network's noise, here and in the next two
    aoa_sd: Floats
    aod_sd: Floats
    power_db: Floats
    time: Floats  # rows of one (node, neighbor) with one time are one measurement

    @classmethod
    def from_columns(cls, ids: tuple[str, ...], node: Any, neighbor: Any, **columns: Any) -> Paths:
        """Build from any sequences. An absent `aod` is NaN; any other absent column is 0."""
        count = len(node)
        filled: dict[str, Floats] = {f.name: np.zeros(count) for f in fields(cls)[3:]}
        filled["aod"] = np.full(count, np.nan)
        filled.update({name: np.asarray(v, dtype=float) for name, v in columns.items()})
        ends = np.asarray(node, np.int64), np.asarray(neighbor, np.int64)
        return cls(ids, *ends, **filled)

    def __len__(self) -> int:
        """Return the number of paths."""
        return len(self.node)


@dataclass(frozen=True)
class HeadingLog:
    """The headings that one node's IMU reported, in order of time."""

    time: Floats
    heading: Floats
    heading_sd: Floats  # 0 where the IMU gave no covariance


@dataclass(frozen=True)
class Truth:
    """True poses, for scoring only. A moving node has a row for each time, in order."""

    ids: tuple[str, ...]  # one for each row
    position: Floats  # (rows, 2)
    heading: Floats  # NaN: not given
    time: Floats  # 0 where not given
