"""What the network knows of each link: its hypotheses, or else the readings of its paths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.factors.reading import Readings, joined
from wsn_localization.core.links.hypotheses import LinkFits, fit_links
from wsn_localization.core.links.pairing import Links
from wsn_localization.core.links.readings import first_path_links, read_paths
from wsn_localization.core.model import Floats, Indices, Mask, PathLoss, stacked, take
from wsn_localization.core.variables.body import distance
from wsn_localization.core.variables.variable import Variable

# Hops by which the way that orients a node may exceed its route. This ends a count to infinity.
LONGEST_DETOUR = 16


@dataclass(frozen=True)
class LinkModels:
    """A link that fixes the offset between its ends has `fits`. A `partial` one has `readings`."""

    fits: LinkFits
    partial: Mask
    assumed_direct: Mask  # it is partial, as its hypotheses only assume that one path is direct
    readings: Readings
    length: Floats  # of the shortest path; NaN if no range is known
    detour: Floats  # by which the longest path of a link with hypotheses is longer, or 0
    angles: Mask  # (links, 2): whether an angle was measured at the first end, and at the second
    axis: Floats  # (links, 2): as in `Links`

    @property
    def usable(self) -> Mask:
        """Mark the links that say anything."""
        return ~self.partial | (np.bincount(self.readings.link, minlength=len(self.partial)) > 0)

    def between(self, oriented: Mask) -> LinkModels:
        """Give the links that are `assumed_direct` their hypotheses, if both ends are `oriented`.

        Through doors such paths are often multiple bounces, which err alike. As hypotheses, they
        count only where a loop confirms them.
        """
        partial = self.partial & ~(self.assumed_direct & oriented)
        return replace(
            self, partial=partial, readings=take(self.readings, partial[self.readings.link])
        )

    @property
    def need_placement(self) -> bool:
        """Say whether some link leaves the solver without a start of its own."""
        return bool((self.partial | self.fits.two_sided).any())

    def select(self, index: Indices) -> LinkModels:
        """Keep some links, in rising order."""
        readings = self.readings.of_links(index, len(self.partial))
        return replace(take(self, index), fits=take(self.fits, index).by_entry(), readings=readings)


def stack_models(parts: Sequence[LinkModels]) -> LinkModels:
    """Concatenate the models of single links."""
    readings = [replace(p.readings, link=p.readings.link + i) for i, p in enumerate(parts)]
    return LinkModels(
        fits=stacked([part.fits for part in parts]),
        partial=np.concatenate([part.partial for part in parts]),
        assumed_direct=np.concatenate([part.assumed_direct for part in parts]),
        readings=joined(*readings),
        length=np.concatenate([part.length for part in parts]),
        detour=np.concatenate([part.detour for part in parts]),
        angles=np.concatenate([part.angles for part in parts]),
        axis=np.concatenate([part.axis for part in parts]),
    )


def measured_angles(links: Links) -> Mask:
    """Mark the ends (links, 2) at which some path has an angle."""
    paths, count = links.paths, len(links.first)
    angles = paths.first_angle, paths.second_angle
    return np.stack([np.bincount(paths.link, np.isfinite(a), count) > 0 for a in angles], axis=1)


def model_links(
    links: Links, turn_var: Floats, variable: Variable, path_loss: PathLoss | None
) -> tuple[LinkModels, Mask]:
    """Model every link. The arguments and the second result are those of `fit_links`."""
    fits, uses = fit_links(links.paths, turn_var, variable, links.unknown_clock, path_loss)
    unfitted = ~fits.usable | links.tdoa | first_path_links(links.paths, len(turn_var))
    # Hypotheses lie in the plane, and would lose what elevations say of an open height.
    tilted = np.bincount(links.paths.link, np.isfinite(links.paths.slant[:, 1, 0]), len(turn_var))
    unfitted |= (tilted > 0) & (links.rise_var > 0)
    support = np.bincount(links.paths.link, uses[:, 0], len(turn_var))
    assumed_direct = ~unfitted & fits.turn_open & (support < 2) & ~links.unknown_clock
    partial = unfitted | assumed_direct
    readings = read_paths(links, partial, path_loss)
    length = np.where(partial, np.nan, distance(fits.pose[:, 0]))
    np.fmin.at(length, readings.link, readings.length)
    longest, shortest = (np.full(len(partial), np.nan) for _ in range(2))
    np.fmax.at(longest, links.paths.link, links.paths.range)
    np.fmin.at(shortest, links.paths.link, links.paths.range)
    models = LinkModels(
        fits=fits,
        partial=partial,
        assumed_direct=assumed_direct,
        readings=readings,
        length=length,
        detour=np.nan_to_num(longest - shortest) * ~partial,
        angles=measured_angles(links),
        axis=links.axis,
    )
    return models, uses
