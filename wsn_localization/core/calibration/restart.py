"""A model's values as settings, and the solver's places for those."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wsn_localization.core.calibration import flaws
from wsn_localization.core.calibration.adjustment import Model
from wsn_localization.core.model import Network, unscaled
from wsn_localization.core.network.estimate import solve_graph
from wsn_localization.core.network.placement import Placement
from wsn_localization.core.network.problem import fit_graph, prepare
from wsn_localization.core.variables.body import HEADING, HEIGHT, RAISED_POSE, XY, X, Y, recast
from wsn_localization.core.variables.radio import COMMON_DELAY, DELAY, STRETCH


def solved_again(model: Model) -> Model:
    """Place the nodes as `central` does, with no trust in what the last suspicion doubts."""
    survey = model.survey.noisier(model.scale)
    doubted = {s.flaw: s.nodes for s in model.suspicions[-1:]}
    poses, delays = model.bodies, model.state[survey.columns[:, DELAY]] + model.state[COMMON_DELAY]
    turns, nodes = poses[:, HEADING] * np.isfinite([c.heading_sd for c in survey.configs]), {}
    for node, (name, config) in enumerate(zip(survey.paths.ids, survey.configs, strict=True)):
        placed = config.anchor and node not in doubted.get(flaws.MISPLACED, ())
        turned = survey.radio[node] in doubted.get(flaws.TURNED, ())
        nodes[name] = replace(
            config,
            anchor=(poses[node, X], poses[node, Y]) if placed else None,
            heading=config.heading + turns[node],
            heading_sd=np.inf if turned else config.heading_sd,
            range_offset=config.range_offset + delays[node],
            mobile=False,
        )
    try:
        network = Network(nodes, survey.noise, range_scale=1 + model.state[STRETCH])
        graph = fit_graph(prepare(*unscaled(survey.paths, network)))
        found = solve_graph(graph, Placement(graph) if graph.needs_placement else None).pose
    except np.linalg.LinAlgError:
        return model
    reached = np.isfinite(graph.routes.hops)
    poses[:, HEADING] = turns
    poses[reached, XY] = found[reached, XY]
    found = recast(found, RAISED_POSE)[reached]
    poses[reached, HEADING] += found[:, HEADING]
    poses[reached, HEIGHT] = found[:, HEIGHT]
    return model.moved(poses)
