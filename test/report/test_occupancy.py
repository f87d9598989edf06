import numpy as np
import pytest
from scipy.ndimage import label

from made_up import floor_plan
from wsn_localization.report import occupancy
from wsn_localization.report.occupancy import FREE, OCCUPIED, UNKNOWN, occupancy_grid


def at(grid, points):
    column, row = np.floor((np.array(points) - grid.origin) / grid.resolution).astype(int).T
    return grid.cells[row, column].tolist()


def test_a_cell_is_occupied_before_it_is_free_and_else_unknown():
    grid = occupancy_grid(floor_plan([[[0, 3], [5, 3]]], [[4, 1]], [[[1, 0], [1, 3]]]))
    assert (grid.cells.dtype, grid.cells.shape, grid.resolution) == (np.int8, (35, 55), 0.1)
    assert at(grid, [[0, 3], [1, 3], [5, 3], [4, 1]]) == [OCCUPIED] * 4
    assert at(grid, [[1, 0], [1, 2.9], [1.1, 2], [1, 3.1]]) == [FREE, FREE, UNKNOWN, UNKNOWN]
    assert [(grid.cells == value).sum() for value in (OCCUPIED, FREE)] == [52, 30]


def test_the_free_cells_are_just_those_that_a_leg_crosses(monkeypatch):
    monkeypatch.setattr(occupancy, "_BLOCK", 50)
    legs = np.random.default_rng(0).uniform(-3, 3, (12, 2, 2))
    grid = occupancy_grid(floor_plan(legs=legs))
    corner = grid.origin + grid.resolution * np.indices(grid.cells.shape)[::-1].transpose(1, 2, 0)
    start, along = legs[:, 0], legs[:, 1] - legs[:, 0]
    # The shares of each leg at which it enters and leaves each cell's column and row.
    shares = [(corner[:, :, None] + side - start) / along for side in (0, grid.resolution)]
    enters, leaves = np.minimum(*shares).max(axis=-1), np.maximum(*shares).min(axis=-1)
    crossed = (np.maximum(enters, 0) < np.minimum(leaves, 1)).any(axis=-1)
    assert np.array_equal(grid.cells == FREE, crossed)


@pytest.mark.parametrize("corners", [[[0, 2], [2, 0], [4, 2], [2, 4]], [[0, 0], [7, 1], [2, 5.3]]])
def test_no_diagonal_step_leads_through_an_oblique_wall(corners):
    grid = occupancy_grid(floor_plan(np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)))
    regions = label(grid.cells != OCCUPIED, np.ones((3, 3)))[0]
    assert regions[0, 0] != regions[22, 22] != 0


@pytest.mark.parametrize(("far", "resolution"), [(50, 0.1), (300, 0.2), (5e6, 3276.8)])
def test_utm_coordinates_cost_nothing_and_a_huge_plan_gets_larger_cells(far, resolution):
    posts = np.array([[0, 0], [far, 20]]) + np.array([500_000.02, 6_800_000.02])
    grid = occupancy_grid(floor_plan(posts=posts))
    assert grid.resolution == resolution
    assert max(grid.cells.shape) <= occupancy.MAX_SIDE
    assert at(grid, posts) == [OCCUPIED] * 2


def test_nothing_to_draw_is_one_unknown_cell():
    assert occupancy_grid(floor_plan(legs=[[[0, 0], [np.nan, 1]]])).cells.tolist() == [[UNKNOWN]]
