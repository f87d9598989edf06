"""The whole network as an observer sees it, for drawing and reporting. No estimate rests on it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wsn_localization.core.history.measurements import latest
from wsn_localization.core.links.models import model_links
from wsn_localization.core.links.pairing import Links, pair_up
from wsn_localization.core.links.radios import Radios
from wsn_localization.core.model import TDOA, Mask, Network, Paths, take, unscaled
from wsn_localization.core.network import acceptance, outcome
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.network.robust import robust_gaussians
from wsn_localization.core.paper.algorithm import fit_paper_links
from wsn_localization.core.results import NO_HEIGHT, UNLOCALIZED, Estimates, FloorPlan, PathFits
from wsn_localization.core.variables.body import (
    HEADING,
    POSE,
    POSITION,
    XY,
)
from wsn_localization.node.protocol.messages import Belief
from wsn_localization.node.protocol.walls import LocalMap
from wsn_localization.report.published_maps import fixed_bounces


def estimates_of(
    ids: tuple[str, ...], beliefs: Mapping[str, Belief], network: Network | None = None
) -> Estimates:
    """Collect what the nodes have published. One that has not is unlocalized.

    The `network` of the radios has the heights that are stated.
    """
    mean, cov = (
        np.full((len(ids), POSE.size), np.nan),
        np.full((len(ids), POSE.size, POSE.size), np.nan),
    )
    status = tuple(beliefs[name].status if name in beliefs else UNLOCALIZED for name in ids)
    for row, name in enumerate(ids):
        if status[row] != UNLOCALIZED:
            mean[row], cov[row] = beliefs[name].mean, beliefs[name].covariance
    heights = [beliefs[name].height if name in beliefs else None for name in ids]
    return Estimates(
        ids, status, mean[:, XY], mean[:, HEADING], cov[:, XY, XY], cov[:, HEADING, HEADING]
    ).with_heights(
        np.array([height or NO_HEIGHT for height in heights]),
        [(network or Network({})).config(name) for name in ids],
    )


def _accepted(estimates: Estimates, links: Links, network: Network, method: str) -> Mask:
    count = len(links.first)
    if method != "bp":
        return fit_paper_links(links.paths, count, network.noise.range_sd).used
    models, uses = model_links(links, np.zeros(count), POSITION, network.path_loss)
    index, position = np.flatnonzero(models.usable), np.nan_to_num(estimates.position)
    free = np.ones((len(index), POSITION.size), bool)
    edges = Edges(links.first[index], links.second[index], models.select(index), index * 0, free)
    gaussians = robust_gaussians(edges.fits, edges.relative(position)[edges.kinds[0]])
    accepted = acceptance.accepted_paths(links.paths.link, uses, index[edges.kinds[0]], gaussians)
    tdoa = np.array([network.config(name).clock == TDOA for name in estimates.ids])
    owner = np.where(tdoa[edges.first], edges.first, edges.second)[edges.kinds[1]]
    acceptance.accept_partial(accepted, edges, position, owner)
    return accepted


def explain(
    estimates: Estimates, paths: Paths, network: Network, method: str, maps: Mapping[str, LocalMap]
) -> tuple[PathFits, FloorPlan]:
    """Say which paths agree with the estimates, and what the fixed nodes' `maps` show together.

    Paths to other nodes than theirs are left out.
    """
    place = {name: row for row, name in enumerate(estimates.ids)}
    index = np.array([place.get(name, -1) for name in paths.ids], np.int64)
    paths = latest(*unscaled(paths, network))
    paths = replace(
        paths, ids=estimates.ids, node=index[paths.node], neighbor=index[paths.neighbor]
    )
    paths = take(paths, np.minimum(paths.node, paths.neighbor) >= 0)
    radios = Radios.of([network.config(n) for n in estimates.ids], network.noise)
    radios = replace(radios, heading=np.nan_to_num(estimates.heading))
    if estimates.height is not None:
        height, var = np.nan_to_num(estimates.heights).T
        radios = replace(radios, height=height, height_var=var)
    links = pair_up(paths, radios)
    accepted, bounces = np.zeros(len(links.paths.link), bool), None
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        accepted = _accepted(estimates, links, network, method)
        bounces = fixed_bounces(estimates, links, maps, accepted)
    turn = np.zeros(len(estimates.ids))
    fits = outcome.path_fits(links, accepted, estimates.position, turn, bounces)
    return fits, outcome.plan_of(fits, estimates.position, bounces)
