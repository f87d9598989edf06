"""The models of one node's links, fitted as the other ends fit them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import apart, inverse, quadratic, wrap
from wsn_localization.core.links.models import LinkModels, model_links
from wsn_localization.core.links.pairing import Links, pair_up
from wsn_localization.core.links.radios import Radios
from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.network import momentum, probes
from wsn_localization.node.link import Link
from wsn_localization.node.messages import join_measurements
from wsn_localization.node.settings import Settings
from wsn_localization.node.wire import radio_of

_JUMP = 25.0  # squared standard deviations between a link's new measurement and its old one


@dataclass(frozen=True)
class LinkFit:
    """All that is kept of one link."""

    model: LinkModels
    used: Indices  # how many paths each hypothesis uses
    paths: int
    draws: Indices
    start_rate: float
    heading_var: float  # the neighbor's

    def contradicts(self, old: LinkFit) -> bool:
        """Say whether an end must have moved since an older fit."""
        models = self.model, old.model
        if not (self.model.pooled[0] or old.model.pooled[0]):
            shift = apart(*(m.fits.pose[0, 0] for m in models))
            cov = self.model.fits.covariance[0, 0] + old.model.fits.covariance[0, 0]
            return bool(quadratic(inverse(cov), shift) > _JUMP)
        new, held = (m.readings for m in models)
        shift = new.value[:, None] - held.value
        shift[..., 1:] = wrap(shift[..., 1:])
        squared = np.nansum(shift**2 / (new.var[:, None] + held.var), axis=-1)
        return bool(squared.size and squared.min() > _JUMP)


def merge_links(settings: Settings, links: dict[str, Link]) -> tuple[Links, list[str], Floats]:
    """Merge both ends' lists. Each link must hold a measurement, and have heard a working state.

    Also returns each merged link's neighbor, and the heading variances (links, 2) of this end and
    the other. A link is taken at the headings of its own time, so each has its own copy of this
    node: copy i is id i, and its neighbor follows after all copies.
    """
    count, own, theirs = len(links), [], []
    for link in links.values():
        assert link.peer is not None
        assert link.neighbor.latest is not None
        own.append(replace(settings.config, heading=link.heading[0], heading_sd=link.heading[1]))
        radio = radio_of(link.neighbor.latest)
        theirs.append(replace(radio, heading=link.peer.heading, heading_sd=link.peer.heading_sd))
    measurements = [m for link in links.values() for m in link.measurements]
    paths = join_measurements((settings.name, *links), measurements)
    copy = paths.node + paths.neighbor - 1
    node, neighbor = (copy + count * (end > 0) for end in (paths.node, paths.neighbor))
    paths = replace(paths, ids=(*[settings.name] * count, *links), node=node, neighbor=neighbor)
    merged = pair_up(paths, Radios.of(own + theirs, settings.noise))
    order = merged.first % count
    heading_var = np.array([(own[i].heading_sd, theirs[i].heading_sd) for i in order]) ** 2
    return merged, [paths.ids[count + i] for i in order], heading_var


def fit(settings: Settings, links: dict[str, Link]) -> dict[str, LinkFit]:
    """Fit some links."""
    merged, names, heading_var = merge_links(settings, links)
    models, uses = model_links(merged, heading_var.sum(axis=1), 3, settings.path_loss)
    start_rates, paths = momentum.start_rates(models), merged.paths
    draws = probes.draws((probes.link_name(*sorted((settings.name, n))) for n in names), 3)
    return {
        name: LinkFit(
            model=models.select(np.array([i])),
            used=uses[paths.link == i].sum(axis=0),
            paths=min(len(set(r[paths.link == i])) for r in (paths.first_row, paths.second_row)),
            draws=draws[i],
            start_rate=start_rates[i],
            heading_var=heading_var[i, 1],
        )
        for i, name in enumerate(names)
    }
