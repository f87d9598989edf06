"""From a network file to a node's parameters, and from those to its `Settings`."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from wsn_localization.core.errors import InputError
from wsn_localization.core.limits import LEAST_SPAN, MAX_RANGE
from wsn_localization.core.model import Network, NodeConfig, Noise, OdometryNoise, PathLoss
from wsn_localization.files.network.antennas import parse_antennas, unplaced_antennas
from wsn_localization.files.network.stated import Stated
from wsn_localization.files.network.writer import inline, node_settings
from wsn_localization.node.settings import Settings

UNKNOWN, NONE = "unknown", "none"  # what stands for a heading, and for another number
_PATH_LOSS = {f"path_loss_{name}": name for name in ("at_1m_db", "exponent", "sd_db")}
HEADING_STATED = "heading_stated"  # among the values, though it is no parameter
_START = "start_x", "start_y"
_RIVALS = {"height_range": "height", "heading_deg": "heading_sd_deg"}
# Parameters with the names of fields of `NodeConfig`, and of `Settings`.
_OF_CONFIG = (
    *("mobile", "linear_array", "clockwise", "range_offset", "range_offset_sd", "clock"),
    *("anchor_sd", "start_sd", "imu_zero"),
)
_OF_SETTINGS = (
    *("method", "alpha", "rate", "heartbeat", "neighbor_timeout", "link_timeout"),
    *("motion_window", "pose_rate", "max_position_sd", "walls", "range_scale"),
)
# The network file's key for a parameter, where that is not the parameter's name.
_KEYS = {
    "height": "height_m",
    "height_range": "height_range_m",
    "range_sd": "noise.range_m",
    "angle_sd_deg": "noise.angle_deg",
    "range_offset": "range_offset_m",
    "range_offset_sd": "range_offset_sd_m",
    "anchor_sd": "anchor_sd_m",
    "start_sd": "start_sd_m",
    "odometry_position_sd": "odometry_noise.position_m",
    "odometry_heading_sd_deg": "odometry_noise.heading_deg",
    "link_timeout": "link_timeout_s",
}


def _values(config: NodeConfig, network: Network) -> dict[str, Any]:
    known, noise = math.isfinite(config.heading_sd), config.noise or network.noise
    return {
        "heading_deg": math.degrees(math.remainder(config.heading, math.tau)) if known else UNKNOWN,
        "heading_sd_deg": math.degrees(config.heading_sd) if known else 0.0,
        "height": NONE if config.height is None else config.height,
        "height_range": ",".join(map(repr, config.height_range or ())),
        "range_scale": network.range_scale,
        "range_sd": noise.range_sd,
        "angle_sd_deg": math.degrees(noise.angle_sd),
        "odometry_position_sd": config.odometry_noise.position_sd,
        "odometry_heading_sd_deg": math.degrees(config.odometry_noise.heading_sd),
        "link_timeout": network.link_timeout,
        "walls": network.walls,
        "antennas": inline(node_settings(config).get("antennas", "")),
        **dict(zip(_START, config.start or (NONE, NONE), strict=True)),
        **{name: getattr(config, name) for name in _OF_CONFIG},
        **{name: getattr(network.path_loss, key, NONE) for name, key in _PATH_LOSS.items()},
    }


def node_values(name: str, network: Network, stated: Stated) -> dict[str, Any]:
    """Return the parameters that a network file sets for a node, and none that it leaves open."""
    config, keys = network.config(name), stated.of(name)
    unset = _values(NodeConfig(), Network({}))
    values = {
        parameter: value
        for parameter, value in _values(config, network).items()
        if value != unset[parameter] or _KEYS.get(parameter, parameter) in keys
    }
    if config.anchor is not None:
        values.update(anchor_x=config.anchor[0], anchor_y=config.anchor[1], mobile=False)
    return {"node_id": name, **values}


def over_presumed(presumed: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a node's parameters, where a kit has `presumed` some that others may have `given`."""
    left = {name: value for name, value in presumed.items() if _RIVALS.get(name) not in given}
    return {**left, **given, **({"mobile": False} if "anchor_x" in presumed else {})}


def _path_loss(values: Mapping[str, Any]) -> PathLoss | None:
    missing = [name for name in _PATH_LOSS if values[name] == NONE]
    if len(missing) == len(_PATH_LOSS):
        return None
    if missing:
        raise InputError(f"the path loss lacks parameter {' and '.join(missing)}")
    return PathLoss(**{key: values[name] for name, key in _PATH_LOSS.items()})


def parse_span(name: str, value: Any) -> tuple[float, float] | None:
    """Return the ends of a span that is a list or a text, or None if that is empty."""
    if value in ("", NONE):
        return None
    with suppress(ValueError, TypeError):
        low, high = map(float, value.strip("[] ").split(",") if isinstance(value, str) else value)
        if max(-low, high) <= MAX_RANGE and high - low >= LEAST_SPAN:
            return low, high
    raise InputError(f"parameter {name} must be low,high in m, with high above low, not {value!r}")


def _start(values: Mapping[str, Any]) -> tuple[float, float] | None:
    x, y = (values[name] for name in _START)
    if (x == NONE) != (y == NONE):
        raise InputError(f"the start lacks parameter {_START[y == NONE]}")
    return None if x == NONE else (x, y)


def _with_antennas(config: NodeConfig, values: Mapping[str, Any]) -> NodeConfig:
    """Add either kind of parameter. With `antenna_x`, an anchor's place is the antenna's."""
    place = values["antenna_x"], values["antenna_y"]
    if values["antennas"] and any(place):
        raise InputError("give the parameter antennas, or antenna_x and antenna_y, but not both")
    if not any(place):
        config = replace(config, antennas=parse_antennas(values["antennas"]))
        if problem := unplaced_antennas(config):
            raise InputError(f"it {problem}")
        return config
    offset, anchor = complex(*place) * cmath.rect(1, config.heading), config.anchor
    anchor = anchor and (anchor[0] - offset.real, anchor[1] - offset.imag)
    return replace(config, anchor=anchor, antennas={values["node_id"]: place})


def sensor_settings(values: Mapping[str, Any]) -> Settings:
    """Return the settings that a sensor's or an anchor's parameters stand for."""
    if values["neighbor_timeout"] < 2 * values["heartbeat"]:
        raise InputError("parameter neighbor_timeout must be at least twice the heartbeat")
    is_anchor = "anchor_x" in values
    if is_anchor and values["mobile"]:
        raise InputError("an anchor cannot be mobile")
    if not is_anchor:  # a section for all nodes may hold it
        values = {**values, "anchor_sd": 0.0}
    known, span = (
        values["heading_deg"] != UNKNOWN,
        parse_span("height_range", values["height_range"]),
    )
    config = NodeConfig(
        anchor=(values["anchor_x"], values["anchor_y"]) if is_anchor else None,
        heading=math.radians(values["heading_deg"]) if known else 0.0,
        heading_sd=math.radians(values["heading_sd_deg"]) if known else math.inf,
        heading_stated=values.get(HEADING_STATED, False),
        height=None if span or values["height"] == NONE else values["height"],
        height_range=span,
        start=None if is_anchor else _start(values),
        odometry_noise=OdometryNoise(
            position_sd=values["odometry_position_sd"],
            heading_sd=math.radians(values["odometry_heading_sd_deg"]),
        ),
        **{name: values[name] for name in _OF_CONFIG},
    )
    return Settings(
        name=values["node_id"],
        config=_with_antennas(config, values),
        noise=Noise(range_sd=values["range_sd"], angle_sd=math.radians(values["angle_sd_deg"])),
        path_loss=_path_loss(values),
        **{name: values[name] for name in _OF_SETTINGS},
    )
