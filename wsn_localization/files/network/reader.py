"""The network file: the noise, the anchors, and what each node knows about itself."""

from __future__ import annotations

import math
from pathlib import Path

from wsn_localization.core import limits
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import (
    CLOCKS,
    IMU_ZEROS,
    Network,
    NodeConfig,
    Noise,
    OdometryNoise,
    PathLoss,
)
from wsn_localization.core.names import id_problem
from wsn_localization.files.limits import MAX_YAML_BYTES
from wsn_localization.files.network.antennas import check_antennas, read_antennas
from wsn_localization.files.network.listed_nodes import check_nodes
from wsn_localization.files.network.values import Section
from wsn_localization.files.network.writer import write_network
from wsn_localization.files.text import read_text, shown
from wsn_localization.files.yaml_tree import Item, parse_yaml

__all__ = ["check_nodes", "network_from", "read_network", "write_network"]

_TOP_KEYS = ("noise", "link_timeout_s", "path_loss", "walls", "range_scale", "nodes")
_NOISE_KEYS = ("range_m", "angle_deg")
_ODOMETRY_KEYS = ("position_m", "heading_deg")
_PATH_LOSS_BOUNDS = {"at_1m_db": (-1000, 1000), "exponent": (0.1, 10), "sd_db": (0, 100)}
_NODE_KEYS = (
    *("anchor", "heading_deg", "heading_sd_deg", "mobile", "anchor_sd_m", "height_m"),
    *("linear_array", "clockwise", "noise", "range_offset_m", "range_offset_sd_m", "clock"),
    *("odometry_noise", "start", "start_sd_m", "imu_zero", "antennas", "height_range_m"),
)
_MAX_TIMEOUT = 1e9  # s
_PLAIN = NodeConfig()


def read_network(path: Path | str, anchored: bool = True) -> Network:
    """Read a network file, which must have an anchor if it is to be `anchored`."""
    text = read_text(path, MAX_YAML_BYTES)
    network = network_from(parse_yaml(text), text.source)
    if anchored:
        require_anchor(network, path)
    text.warn_if_ids_guessed(network.nodes)
    return network


def require_anchor(network: Network, path: Path | str) -> None:
    """Refuse the network of a file, if it has no anchor."""
    if all(node.anchor is None for node in network.nodes.values()):
        raise InputError(
            f"{path}: no anchor; give one node its position, as in "
            "'nodes: {s0: {anchor: [0, 0]}}', or let `wsn survey` find the positions from a log"
        )


def network_from(document: Item, source: str) -> Network:
    """Check a parsed file against the keys and ranges that a network has."""
    top = Section(source, document, "the file", _TOP_KEYS)
    listed = top.section("nodes", None)
    if len(listed.items) > limits.MAX_NODES:
        raise listed.error(f"more nodes than the limit of {limits.MAX_NODES:,}")
    noise = _noise(top, Noise())
    nodes = {node_id: _node(listed, node_id, noise) for node_id in listed.items}
    check_antennas(listed, nodes)
    return Network(
        nodes=nodes,
        noise=noise,
        link_timeout=top.number("link_timeout_s", 0, _MAX_TIMEOUT),
        path_loss=_path_loss(top) if "path_loss" in top else None,
        walls=top.flag("walls", default=True),
        range_scale=top.number("range_scale", *limits.RANGE_SCALES)
        if "range_scale" in top
        else 1.0,
    )


def _deviations(
    given: Section, keys: tuple[str, str], length: float, angle: float
) -> tuple[float, float]:
    """Return the standard deviations of a length and an angle: the stated ones, or else these."""
    if keys[0] in given:
        length = given.number(keys[0], 0, limits.MAX_RANGE)
    if keys[1] in given:
        angle = math.radians(given.number(keys[1], 0, 180))
    return max(length, limits.MIN_SD), max(angle, limits.MIN_SD)


def _noise(owner: Section, default: Noise) -> Noise:
    given = owner.section("noise", _NOISE_KEYS)
    return Noise(*_deviations(given, _NOISE_KEYS, default.range_sd, default.angle_sd))


def _odometry_noise(node: Section) -> OdometryNoise:
    default = NodeConfig.odometry_noise
    if "odometry_noise" not in node:
        return default
    given = node.section("odometry_noise", _ODOMETRY_KEYS)
    stated = _deviations(given, _ODOMETRY_KEYS, default.position_sd, default.heading_sd)
    return OdometryNoise(*stated)


def _path_loss(top: Section) -> PathLoss:
    given = top.section("path_loss", tuple(_PATH_LOSS_BOUNDS))
    at_1m_db, exponent, sd_db = (given.number(k, *ends) for k, ends in _PATH_LOSS_BOUNDS.items())
    if missing := [key for key in _PATH_LOSS_BOUNDS if key not in given]:
        raise given.error(f"path_loss lacks {' and '.join(missing)}")
    return PathLoss(at_1m_db=at_1m_db, exponent=exponent, sd_db=max(sd_db, limits.MIN_SD))


def _node(listed: Section, node_id: str, noise: Noise) -> NodeConfig:
    name = f"node {shown(node_id)}"
    if problem := id_problem(node_id):
        raise listed.error(f"the id of {name} {problem}", node_id)
    if listed.items[node_id].value == {}:  # as in a large network, whose reading this halves
        return _PLAIN
    given = listed.section(node_id, _NODE_KEYS, name)
    anchor, mobile = given.position("anchor", raised=True), given.flag("mobile")
    if mobile and anchor is not None:
        raise given.error(f"{name} cannot be both an anchor and mobile")
    if "anchor_sd_m" in given and anchor is None:
        raise given.error(f"{name} has anchor_sd_m, but is no anchor", "anchor_sd_m")
    start = given.position("start")
    if start is not None and anchor is not None:
        raise given.error(f"{name} is an anchor, which needs no start; see anchor_sd_m", "start")
    if "start_sd_m" in given and start is None:
        raise given.error(f"{name} has start_sd_m, but no start", "start_sd_m")
    heading, heading_sd = _heading(given, name)
    far = limits.MAX_RANGE
    return NodeConfig(
        anchor=anchor,
        heading=heading,
        heading_sd=heading_sd,
        mobile=mobile,
        height=_height(given, name),
        height_range=given.span("height_range_m", far),
        linear_array=given.flag("linear_array"),
        clockwise=given.flag("clockwise"),
        noise=_noise(given, noise) if "noise" in given else None,
        range_offset=given.number("range_offset_m", -far, far),
        range_offset_sd=given.number("range_offset_sd_m", 0, far),
        clock=given.choice("clock", CLOCKS),
        anchor_sd=given.number("anchor_sd_m", 0, far),
        odometry_noise=_odometry_noise(given),
        start=start,
        start_sd=given.number("start_sd_m", limits.MIN_SD, far)
        if "start_sd_m" in given
        else _PLAIN.start_sd,
        heading_stated=(mobile or "antennas" in given)
        and "heading_deg" in given
        and not heading
        and heading_sd < math.inf,
        imu_zero=given.choice("imu_zero", IMU_ZEROS),
        antennas=read_antennas(given.section("antennas", None)),
    )


def _height(given: Section, name: str) -> float | None:
    far, keys = limits.MAX_RANGE, [key for key in ("height_m", "height_range_m") if key in given]
    third = given.third("anchor", far)
    if len(ways := ["a third number in anchor"] * (third is not None) + keys) > 1:
        raise given.error(f"{name} has both {ways[0]} and {ways[1]}; keep one", keys[-1])
    return given.number("height_m", -far, far) if "height_m" in given else third


def _heading(given: Section, name: str) -> tuple[float, float]:
    if given.word("heading_deg") == "unknown":
        if "heading_sd_deg" in given:
            cause = f"{name} has heading_sd_deg, but its heading is unknown"
            raise given.error(cause, "heading_sd_deg")
        return 0.0, math.inf
    mean = given.number("heading_deg", -720, 720, " or 'unknown'")
    return math.radians(mean), math.radians(given.number("heading_sd_deg", 0, 360))
