"""The models of one node's links, fitted as the other ends fit them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core import probes
from wsn_localization.core.algebra import inverse, quadratic
from wsn_localization.core.links.models import LinkModels, model_links
from wsn_localization.core.links.pairing import LinkPaths, Links, pair_up
from wsn_localization.core.links.radios import Radios
from wsn_localization.core.model import TDOA, Indices, NodeConfig, take
from wsn_localization.core.network.robust import start_rates
from wsn_localization.core.search.moves import MOVES
from wsn_localization.core.variables.body import POSE, RAISED_POSE, apart
from wsn_localization.node.neighbors.link import Link
from wsn_localization.node.protocol.messages import Measurement, join_measurements
from wsn_localization.node.protocol.wire import radio_of
from wsn_localization.node.settings import Settings


@dataclass(frozen=True)
class LinkFit:
    """All that is kept of one link."""

    model: LinkModels
    used: Indices  # how many paths each hypothesis uses
    paths: int
    merged: LinkPaths
    draws: Indices
    start_rate: float
    ends: tuple[
        NodeConfig, NodeConfig
    ]  # this one and the other, as they faced when it was measured
    measurements: list[Measurement]

    def contradicts(self, old: LinkFit) -> bool:
        """Say whether an end must have moved since an older fit.

        A partial link cannot tell: a move may leave it as it was, and an obstacle makes it jump.
        """
        new, held = self.model.fits, old.model.fits
        if self.model.partial[0] or old.model.partial[0]:
            return False
        cov = new.covariance[0, 0] + held.covariance[0, 0]
        return bool(quadratic(inverse(cov), apart(new.pose[0, 0], held.pose[0, 0])) > MOVES.jump)


def peer_config(link: Link) -> NodeConfig:
    """Return the settings of a link's other end, which has been heard."""
    belief, peer = link.neighbor.latest, link.peer
    assert belief is not None
    assert peer is not None
    return replace(radio_of(belief), heading=peer.heading, heading_sd=peer.heading_sd)


def merge_links(
    settings: Settings, links: dict[str, Link]
) -> tuple[Links, list[str], list[tuple[NodeConfig, NodeConfig]]]:
    """Merge both ends' lists. Each link must hold a measurement, and have heard a working state.

    Also returns each merged link's neighbor, and the settings of this end and the other. A link is
    taken at the headings of its own time, so each has its own copy of this node: copy i is id i,
    and the neighbors follow after all copies.
    """
    count, own, theirs = len(links), [], []
    for link in links.values():
        own.append(replace(settings.config, heading=link.heading[0], heading_sd=link.heading[1]))
        theirs.append(peer_config(link))
    measurements = [m for link in links.values() for m in link.measurements]
    paths = join_measurements((settings.name, *links), measurements)
    copy = paths.node + paths.neighbor - 1
    # Only a TDoA node itself can put on one clock what its neighbors measure of it.
    paths.range[(paths.node == 0) & np.array([c.clock == TDOA for c in theirs])[copy]] = np.nan
    node, neighbor = (copy + count * (end > 0) for end in (paths.node, paths.neighbor))
    paths = replace(paths, ids=(*[settings.name] * count, *links), node=node, neighbor=neighbor)
    merged = pair_up(paths, Radios.of(own + theirs, settings.noise))
    order = merged.first % count
    return merged, [paths.ids[count + i] for i in order], [(own[i], theirs[i]) for i in order]


def fit(settings: Settings, links: dict[str, Link]) -> dict[str, LinkFit]:
    """Fit some links."""
    merged, names, ends = merge_links(settings, links)
    turn_var = np.array([own.heading_sd**2 + other.heading_sd**2 for own, other in ends])
    models, uses = model_links(merged, turn_var, POSE, settings.path_loss)
    rates, paths = start_rates(models), merged.paths
    draws = probes.draws(
        (probes.link_name(*sorted((settings.name, n))) for n in names), RAISED_POSE.size
    )
    return {
        name: LinkFit(
            model=models.select(np.array([i])),
            used=uses[paths.link == i].sum(axis=0),
            paths=min(len(set(r[paths.link == i])) for r in (paths.first_row, paths.second_row)),
            merged=take(paths, paths.link == i),
            draws=draws[i],
            start_rate=rates[i],
            ends=ends[i],
            measurements=links[name].measurements,
        )
        for i, name in enumerate(names)
    }
