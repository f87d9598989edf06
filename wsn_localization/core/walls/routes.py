"""The routes that paths have taken, by a map that is finished."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.variables.body import HEADING, POSE
from wsn_localization.core.variables.frames import as_complex
from wsn_localization.core.variables.surface import Surfaces
from wsn_localization.core.walls.matching import (
    BODY,
    Matches,
    Sightings,
    assigned,
    candidates,
    independent,
    unexplained,
    unmatched,
)
from wsn_localization.core.walls.views import ViewPaths


@dataclass(frozen=True)
class Routed:
    """What became of some views' paths."""

    sight: Sightings
    matches: Matches
    lone: Mask  # (paths,): it has no route, and has likely bounced once

    def corners(self, poses: Floats) -> Floats:
        """Return where the matches bounce (matches, 2, 2), if the views' nodes have these poses."""
        pose = poses[self.matches.view, None]
        points = as_complex(pose) + self.matches.corners * np.exp(1j * pose[..., HEADING])
        return np.stack([points.real, points.imag], axis=-1)


def routed(paths: ViewPaths, seen: Floats, surfaces: Surfaces, group: Indices) -> Routed:
    """Match the paths of views whose other ends are `seen`, each with its `group` of surfaces."""
    exact = np.zeros((len(seen), BODY, BODY))
    joint = independent(exact, 0 * surfaces.covariance[group])
    sight = Sightings(paths, np.zeros((len(seen), POSE.size)), seen, surfaces, group, joint)
    density, single = unexplained(paths, seen[paths.view], exact[paths.view])
    matches = assigned(candidates(sight, density), paths)
    return Routed(sight, matches, unmatched(matches, paths) & (single * paths.chance > 0.5))
