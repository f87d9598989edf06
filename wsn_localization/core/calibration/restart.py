"""A model's values as settings, and the solver's places for those."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wsn_localization.core.calibration import flaws
from wsn_localization.core.calibration.adjustment import Model
from wsn_localization.core.model import Floats, Network, Paths, unscaled
from wsn_localization.core.network.estimate import solve_graph
from wsn_localization.core.network.placement import Placement
from wsn_localization.core.network.problem import fit_graph, prepare
from wsn_localization.core.variables.body import HEADING, RAISED_POSE, recast
from wsn_localization.core.variables.radio import COMMON_DELAY, DELAY, STRETCH


def _turns(model: Model) -> Floats:
    """Return the corrections of the headings that are stated."""
    return model.poses[:, HEADING] * np.isfinite([c.heading_sd for c in model.survey.configs])


def as_settings(model: Model) -> tuple[Paths, Network]:
    """Return the paths, and the network in which the radios are as a model has them."""
    survey, nodes = model.survey.noisier(model.scale), {}
    delays = model.state[survey.columns[:, DELAY]] + model.state[COMMON_DELAY]
    rows = zip(
        survey.paths.ids, survey.configs, model.poses.tolist(), _turns(model), delays, strict=True
    )
    for name, config, (x, y, _), turn, delay in rows:
        nodes[name] = replace(
            config,
            anchor=config.anchor and (x, y),
            heading=config.heading + turn,
            range_offset=config.range_offset + delay,
            mobile=False,
        )
    return unscaled(
        survey.paths, Network(nodes, survey.noise, range_scale=1 + model.state[STRETCH])
    )


def solved_again(model: Model) -> Model:
    """Place the nodes as `central` does, with no trust in what the last suspicion doubts."""
    (paths, network), doubted = as_settings(model), {s.flaw: s.nodes for s in model.suspicions[-1:]}
    for node, (name, config) in enumerate(network.nodes.items()):
        if node in doubted.get(flaws.MISPLACED, ()):
            network.nodes[name] = replace(config, anchor=None)
        if model.survey.radio[node] in doubted.get(flaws.TURNED, ()):
            network.nodes[name] = replace(config, heading_sd=np.inf)
    try:
        graph = fit_graph(prepare(paths, network))
        found = solve_graph(graph, Placement(graph) if graph.needs_placement else None).pose
    except np.linalg.LinAlgError:
        return model
    poses, reached = model.bodies, np.isfinite(graph.routes.hops)
    poses[reached], poses[~reached, HEADING] = recast(found, RAISED_POSE)[reached], 0
    poses[:, HEADING] += _turns(model)
    return model.moved(poses)
