"""Fixed nodes among walls and posts."""

import math
from dataclasses import replace

import numpy as np
import pytest

from geometry_by_hand import network
from room_by_hand import PLACES, errors, measured, rms, sides_of
from wsn_localization import NodeConfig, simulate, solve
from wsn_localization.core.network.estimate import estimate
from wsn_localization.core.network.problem import prepare
from wsn_localization.report.scores import deviations

ROOM = network(PLACES["a"])
SIDES = ["high", "left", "low", "right"]
POSTS = [(4.0, 1.0), (8.0, 10.0), (0.5, 9.0)]
# Receivers that hear only the anchor.
STAR = {"a": PLACES["a"]} | {
    f"r{n}": (5 + 2.5 * math.cos(n * 0.7), 7 + 3.5 * math.sin(n * 0.7)) for n in range(9)
}
SPOKES = [(name, "a") for name in STAR if name != "a"]


def pooled(runs, setup, places=PLACES, walls=True):
    """Return the RMSE and the share inside the ellipses, with no check to widen them."""
    found = []
    for paths in runs:
        problem = prepare(paths, setup, walls)
        marginals = estimate(problem).marginals
        miss = (marginals.pose[:, :2] - [places[name] for name in problem.ids])[1:]
        scaled = np.linalg.solve(marginals.covariance[1:, :2, :2], miss[..., None])[..., 0]
        found.append([(miss**2).sum(axis=1), (miss * scaled).sum(axis=1)])
    squares, scaled = np.concatenate(found, axis=1)
    return rms(squares), np.mean(scaled < 5.99)


def test_with_no_direct_path_the_walls_halve_the_error_and_the_ellipses_hold():
    runs = [measured(seed) for seed in range(8)]
    error, inside = pooled(runs, ROOM)
    assert error < pooled(runs, ROOM, walls=False)[0] / 2
    assert inside >= 0.88


def test_the_plan_has_each_wall_and_post_once_and_its_legs_stay_in_the_room():
    solution = solve(measured(posts=POSTS[:1]), ROOM, "central")
    plan, paths = solution.plan, solution.paths
    assert sides_of(plan) == SIDES
    assert plan.ends[plan.post] == pytest.approx(np.array([[POSTS[0]] * 2]), abs=0.15)
    assert plan.legs.min() > -0.3
    assert (plan.legs.max(axis=(0, 1)) < [9.3, 12.3]).all()
    twice = np.isfinite(paths.second_reflection[:, 0])
    assert twice.sum() > 30
    position = solution.estimates.position
    corners = (
        position[paths.first],
        paths.reflection,
        paths.second_reflection,
        position[paths.second],
    )
    length = np.linalg.norm(np.diff(corners, axis=0), axis=-1).sum(axis=0)
    assert length[twice] == pytest.approx(paths.range[twice], abs=0.5)
    assert paths.accepted.mean() > 0.95


@pytest.mark.parametrize("heading_sd", [0.0, 0.05, math.inf])
def test_rounds_arrive_where_central_does_in_at_most_twice_as_many(heading_sd):
    setup = network(PLACES["a"], **{n: NodeConfig(heading_sd=heading_sd) for n in "bcdef"})
    paths = measured(1)
    found, exact = solve(paths, setup), solve(paths, setup, "central").estimates
    assert found.settled
    assert deviations(found.estimates.position, exact) < 0.1
    assert len(found.steps) <= 2 * len(solve(paths, replace(setup, walls=False)).steps)
    ratio = np.trace(found.estimates.covariance[1:].T) / np.trace(exact.covariance[1:].T)
    assert np.sqrt(ratio) == pytest.approx(1.05, abs=0.3)


@pytest.mark.parametrize("batch", ["network.walled._SCREENED", "walls.fit._TOGETHER"])
def test_the_size_of_a_batch_changes_nothing(batch, monkeypatch):
    whole = solve(measured(), ROOM, "central")
    monkeypatch.setattr(f"wsn_localization.core.{batch}", 7)
    split = solve(measured(), ROOM, "central")
    assert sides_of(split.plan) == SIDES
    assert split.estimates.position == pytest.approx(whole.estimates.position, abs=1e-6)


def test_utm_coordinates_change_nothing():
    paths, shift = measured(2), np.array([500_000.0, 6_800_000.0])
    near, far = (
        solve(paths, network(tuple(s + PLACES["a"])), "central") for s in (0 * shift, shift)
    )
    assert far.estimates.position - shift == pytest.approx(near.estimates.position, abs=1e-3)
    assert far.plan.ends - shift == pytest.approx(near.plan.ends, abs=1e-2)


@pytest.mark.parametrize("method", ["bp", "central"])
def test_where_paths_share_nothing_nothing_changes(method):
    case = simulate("random", nodes=200, false=0.1)
    found, plain = (
        solve(case.paths, replace(case.network, walls=w), method) for w in (True, False)
    )
    assert not len(found.plan.post)
    assert np.array_equal(found.estimates.position, plain.estimates.position)
    assert np.array_equal(found.estimates.covariance, plain.estimates.covariance)


def test_one_link_shows_no_surface():
    assert not len(solve(measured(pairs=[("a", "c")], orders=(0, 1, 2)), ROOM).plan.post)


@pytest.mark.parametrize("method", ["paper", "pairwise"])
def test_the_published_methods_know_no_walls(method):
    assert not len(solve(measured(orders=(1,)), ROOM, method).plan.post)


def test_rough_posts_are_found_rough_and_the_ellipses_hold():
    runs = [measured(s, STAR, SPOKES, POSTS, rough=0.2, orders=(0,)) for s in range(8)]
    assert pooled(runs, ROOM, STAR)[1] >= 0.88
    smooth = measured(0, STAR, SPOKES, POSTS, orders=(0,))
    rough, exact = (estimate(prepare(p, ROOM, True)).bounces.surfaces for p in (runs[0], smooth))
    assert np.median(rough.roughness) > 2 * np.median(exact.roughness)


def test_shared_surfaces_fix_unknown_clocks_and_headings():
    unknown = NodeConfig(heading_sd=math.inf, clock="unknown")
    setup = network(STAR["a"], **{name: unknown for name, _ in SPOKES})
    runs = [measured(s, STAR, SPOKES, POSTS, clocks=True, orders=(0, 1), most=3) for s in range(4)]
    error, inside = pooled(runs, setup, STAR)
    assert error < pooled(runs, setup, STAR, walls=False)[0] / 1.5
    assert inside >= 0.88


def test_a_node_that_double_bounces_have_misplaced_is_found_again():
    """Off two facing walls a path looks direct, and this node has little else."""
    sound = measured(0, STAR, SPOKES[1:])
    lone = measured(0, STAR, SPOKES[:1], orders=(2,), most=8)
    paths = type(sound).from_columns(
        (*sound.ids, "r0"),
        np.r_[sound.node, lone.node + len(sound.ids)],
        np.r_[sound.neighbor, np.full(len(lone), sound.ids.index("a"))],
        **{n: np.r_[getattr(sound, n), getattr(lone, n)] for n in ("range", "aoa", "aod")},
    )
    squares, scaled = errors(solve(paths, ROOM, "central").estimates, STAR)
    assert squares[-1] < 0.3**2
    assert scaled[-1] < 14
