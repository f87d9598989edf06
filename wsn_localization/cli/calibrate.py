"""`wsn calibrate`."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import replace
from functools import partial

from wsn_localization.cli.console import print_table, warn
from wsn_localization.cli.logs import read_to_revise
from wsn_localization.core.calibration.calibrate import Calibration, Quality, calibrate
from wsn_localization.core.model import Network
from wsn_localization.core.tracking.guide import guide, wrong_heights
from wsn_localization.core.tracking.stated_height import freed
from wsn_localization.files.inputs import Inputs
from wsn_localization.files.network.rewrite import rewrite_network
from wsn_localization.files.network.writer import Settings, node_settings, top_settings

_MOST_ROWS = 200


def _differences(old: Settings, new: Settings, prefix: str = "") -> list[list[str]]:
    rows = []
    for key, value in new.items():
        if isinstance(value, dict):
            rows += _differences(old.get(key, {}), value, f"{key}.")
        elif value != old.get(key):
            rows.append([prefix + key, old.get(key, ""), value])
    return rows


def _changes(old: Network, new: Network) -> list[list[str]]:
    rows = [["(all)", *row] for row in _differences(top_settings(old), top_settings(new))]
    for name, config in new.nodes.items():
        before = node_settings(old.config(name))
        rows += [[name, *row] for row in _differences(before, node_settings(config))]
    return rows


def _print_fit(both: tuple[Quality, Quality]) -> None:
    rows = [["paths that fit", *(f"{quality.fitting:.0%}" for quality in both)]]
    for kind, title, unit in ((0, "ranges (m)", 1), (1, "angles (deg)", math.degrees(1))):
        if math.isfinite(both[0].noise[kind]):
            rows.append([f"noise in the {title}", *(f"{q.noise[kind] * unit:.3f}" for q in both)])
    print_table(["fit", "before", "after"], rows)


def _calibrated(inputs: Inputs) -> Calibration:
    """Calibrate. A height that is not as stated would pass for flaws, so it is freed meanwhile."""
    log, network = (inputs.paths, inputs.odometry, inputs.headings), inputs.network
    result = calibrate(inputs.paths, network, inputs.headings, partial(guide, *log))
    if not ((result.found or result.left) and (wrong := wrong_heights(*log, network))):
        return result
    free = replace(network, nodes=network.nodes | {n: freed(network.nodes[n]) for n in wrong})
    result = calibrate(inputs.paths, free, inputs.headings, partial(guide, *log))
    nodes = dict(result.network.nodes)
    for name in wrong:
        stated = network.nodes[name]
        nodes[name] = replace(nodes[name], height=stated.height, height_range=stated.height_range)
    network = replace(result.network, nodes=nodes)
    return replace(
        result, network=network, left=[*result.left, *wrong_heights(*log, network).values()]
    )


def execute(arguments: Namespace, warned: list[str]) -> int:
    """Write a network file with what a log shows of the radios."""
    inputs = read_to_revise(arguments)
    result = _calibrated(inputs)
    rewrite_network(inputs.network_file, arguments.out, result.network)

    for flaw in result.found:
        print(f"found: {flaw}")
    if changes := _changes(inputs.network, result.network):
        print_table(["node", "changed", "from", "to"], changes[:_MOST_ROWS], texts=2)
        print(f"and {len(changes) - _MOST_ROWS:,} more\n" * (len(changes) > _MOST_ROWS))
    elif result.left:
        print("no setting of the radios corrects what is wrong: see the warnings\n")
    else:
        print("nothing changed: the log calls for no other setting of the radios\n")
    if result.fit:
        _print_fit(result.fit)
    if result.unrevealed:
        print("\nthis log cannot reveal", *result.unrevealed, sep="\n- ")
    print(f"\nwrote {arguments.out}")
    for flaw in result.left:
        warn(f"not corrected: {flaw}")
    return 0
