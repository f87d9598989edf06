"""`wsn survey`."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import replace
from functools import partial

from wsn_localization.cli.console import print_table, warn
from wsn_localization.cli.logs import read_to_revise
from wsn_localization.core.antennas import as_radios, owners
from wsn_localization.core.calibration.wording import WARNING, listed
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Network, Paths
from wsn_localization.core.surveying.survey import Surveyed, survey
from wsn_localization.core.tracking.guide import guide
from wsn_localization.core.tracking.movement import undeclared_movers
from wsn_localization.files.ids import clean_id
from wsn_localization.files.network.rewrite import rewrite_network


def _with_movers(paths: Paths, network: Network) -> tuple[Network, list[str]]:
    """Make the nodes mobile that evidently are, and return their ids too."""
    owner = owners(network)
    names = list(
        dict.fromkeys(owner.get(n, n) for n in undeclared_movers(paths, as_radios(network)))
    )
    nodes = {name: replace(network.config(name), mobile=True) for name in names}
    # One that the file does not list has been given no heading.
    nodes |= {
        n: replace(c, heading_sd=math.inf) for n, c in nodes.items() if n not in network.nodes
    }
    return replace(network, nodes=network.nodes | nodes), names


def _print_anchors(result: Surveyed) -> None:
    found, rows = result.anchors, []
    raised = found.height is not None
    for row, name in enumerate(found.ids):
        if (config := result.network.config(name)).anchor:
            numbers = (
                *config.anchor,
                config.anchor_sd,
                *(found.heights[row] ** [1, 0.5])[: 2 * raised],
            )
            rows.append([name, *(f"{number:.3f}" for number in numbers)])
    print_table(["anchor", "x (m)", "y (m)", "sd (m)", *["z (m)", "sd z (m)"] * raised], rows)


def execute(arguments: Namespace, warned: list[str]) -> int:
    """Write a network file in which the fixed radios of a log are anchors."""
    frame = arguments.frame and [clean_id(name) for name in arguments.frame]
    if frame and len(set(frame)) < len(frame):
        raise InputError("--frame needs three different nodes")
    inputs = read_to_revise(arguments, anchored=False)
    network, moving = _with_movers(inputs.paths, inputs.network)
    guides = partial(guide, inputs.paths, inputs.odometry, inputs.headings)
    result = survey(inputs.paths, network, inputs.headings, guides, frame)
    rewrite_network(inputs.network_file, arguments.out, result.network)

    _print_anchors(result)
    print(f"\nframe: {result.frame}")
    for finding in [f"{listed(moving)} moved, and so got mobile: true"] * bool(
        moving
    ) + result.found:
        print(f"found: {finding}")
    print(f"fit: {result.fitting:.0%} of the paths")
    print("\nthis log leaves open", *result.open, sep="\n- ")
    print(f"\nwrote {arguments.out}")
    if lost := [n for n, c in result.network.nodes.items() if not (c.anchor or c.mobile)]:
        warn(f"{listed(lost)} got no place; carry a tag near them, or let more radios range them")
    for doubt in result.doubts:
        warn(doubt)
    if result.fitting < WARNING.most:
        warn("many paths fit no geometry, so the places may be far off; check one distance by tape")
    return 0
