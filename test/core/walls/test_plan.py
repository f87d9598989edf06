"""One floor plan from surfaces that trackers know."""

import numpy as np
import pytest

from wsn_localization.core.results import FloorPlan
from wsn_localization.core.variables.surface import Surfaces
from wsn_localization.core.walls.plan import with_surfaces


def wall(length, paths):
    """Return a wall along the y axis."""
    made = Surfaces.none(1)
    made.ends[0], made.paths[0] = (-length / 2, length / 2), paths
    made.covariance[0] = 1e-4 * np.eye(2)
    return made


def test_a_wall_that_a_trillion_paths_have_met_is_drawn_with_their_count():
    plan = with_surfaces(FloorPlan.none(), wall(4.0, 10**12), np.zeros((0, 2, 2)))
    assert plan.paths.tolist() == [10**12]
    assert np.sort(plan.ends[0], axis=0) == pytest.approx(np.array([[0, -2], [0, 2]]))


def test_a_sliver_of_a_wall_is_not_drawn():
    assert not len(with_surfaces(FloorPlan.none(), wall(0.1, 50), np.zeros((0, 2, 2))).post)
