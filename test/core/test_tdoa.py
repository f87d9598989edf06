"""Time differences of arrival, from tags that stand and tags that move."""

import math
from dataclasses import replace

import numpy as np
import pytest

from blinks import HALL, blinks, carried_off, figures, standing
from drives import circle, odometry_of
from geometry_by_hand import towards
from wsn_localization import InputWarning, Network, NodeConfig, Noise, OdometryNoise, Paths, solve
from wsn_localization.core.tracking.movement import undeclared_movers
from wsn_localization.core.tracking.solve import track

CORNERS = {name: HALL[name] for name in "abcd"}
THREE = {name: HALL[name] for name in "abc"}
LOG = np.arange(60) / 10


@pytest.mark.parametrize("method", ["bp", "central"])
@pytest.mark.parametrize(
    "radios",
    [{}, {"ceiling": 3.0}, {"uplink": True}, {"offsets": 4e5}, {"anchors": CORNERS}],
    ids=str,
)
def test_one_blink_places_a_tag(method, radios):
    tags = standing(60)
    rmse, inside, localized = figures(solve(*blinks(tags, **radios), method).estimates, tags)
    assert (rmse < 0.15, inside >= 0.88, localized) == (True, True, 1)


def test_exact_differences_give_the_exact_place_and_the_covariance_of_the_geometry():
    place = np.array([4.0, 3.0])
    paths, network = blinks({"tag": lambda _: place}, sd=0.0)
    found = solve(paths, network, "central").estimates
    away = place - list(HALL.values())
    jacobian = np.c_[away / np.hypot(*away.T)[:, None], np.ones(len(away))]
    least = 0.01**2 * np.linalg.inv(jacobian.T @ jacobian)[:2, :2]
    assert found.position[-1] == pytest.approx(place, abs=1e-4)
    assert np.trace(least) < np.trace(found.covariance[-1]) < 1.3 * np.trace(least)


def test_three_anchors_settle_and_place_no_tag_wrongly():
    tags = standing(100)
    solution = solve(*blinks(tags, anchors=THREE), rounds=200)
    _, inside, localized = figures(solution.estimates, tags)
    assert (solution.settled, inside >= 0.9, localized > 0.7) == (True, True, True)


@pytest.mark.parametrize("anchors", ["a", "ab", "aeb"])
def test_too_few_anchors_or_ones_in_a_line_leave_no_small_ellipse(anchors):
    places = {name: (HALL[name][0], 0.0) for name in anchors}
    found = solve(*blinks({"tag": lambda _: (4.0, 3.0)}, anchors=places)).estimates
    assert found.status[-1] == "unlocalized" or np.trace(found.covariance[-1]) > 2.5**2


@pytest.mark.parametrize(
    ("radios", "limit"),
    [({}, 0.03), ({"missed": 0.3, "blocked": 0.1}, 0.05), ({"pairs": True}, 0.1)],
    ids=str,
)
def test_a_still_tag_gains_from_many_blinks(radios, limit):
    tags = standing(15)
    rmse, inside, _ = figures(solve(*blinks(tags, LOG, **radios)).estimates, tags)
    assert (rmse < limit, inside) == (True, 1)


@pytest.mark.xfail(strict=True, reason="of a pair, nothing tells which one is blocked")
def test_a_short_log_of_pairs_withstands_obstacles():
    tags = standing(60)
    assert figures(solve(*blinks(tags, LOG, pairs=True, blocked=0.1)).estimates, tags)[1] >= 0.88


def test_a_still_tag_that_is_moved_is_found_at_its_new_place():
    tag = {"tag": lambda time: (4.0, 3.0) if time < 3 else (10.0, 7.0)}
    found = solve(*blinks(tag, LOG, missed=0.2)).estimates
    assert found.position[-1] == pytest.approx([10, 7], abs=0.1)


@pytest.mark.parametrize("method", ["bp", "central"])
def test_a_tag_leans_on_sensors_that_have_one_anchor_between_them(method):
    places, rng = HALL | {"tag": (4.0, 3.0)}, np.random.default_rng(0)
    ids, rows = tuple(places), []
    for one, other in [(one, "a") for one in "bcdef"]:
        angle = towards(places[one], places[other]) + 0.002 * rng.normal()
        rows.append((ids.index(one), 0, math.dist(places[one], places[other]), angle))
    rows += [(6, i, math.dist(places["tag"], places[ids[i]]) - 321, math.nan) for i in range(1, 6)]
    node, neighbor, length, aoa = np.array(rows).T
    paths = Paths.from_columns(ids, node, neighbor, range=length + rng.normal(0, 0.03, 10), aoa=aoa)
    nodes = {"a": NodeConfig(anchor=HALL["a"]), "tag": NodeConfig(clock="tdoa")}
    found = solve(paths, Network(nodes, Noise(0.03, 0.002)), method).estimates
    assert found.position[found.ids.index("tag")] == pytest.approx(places["tag"], abs=0.15)


def test_the_ranges_between_two_free_clocks_are_left_out():
    tags = standing(2)
    paths, network = blinks(tags)
    columns = np.r_[paths.node, 6], np.r_[paths.neighbor, 7]
    more = Paths.from_columns(paths.ids, *columns, range=np.r_[paths.range, 5.0])
    found, plain = (solve(each, network, "central").estimates for each in (more, paths))
    assert found.position == pytest.approx(plain.position, abs=1e-6)


@pytest.mark.parametrize("online", [True, False])
@pytest.mark.parametrize(
    ("radios", "wheels", "limit"),
    [
        ({}, False, 0.08),
        ({"ceiling": 3.0, "uplink": True}, True, 0.08),
        ({"anchors": CORNERS, "offsets": 4e5}, False, 0.1),
        ({"blocked": 0.25}, False, 0.15),
        ({"pairs": True}, False, 0.15),
    ],
    ids=str,
)
def test_a_moving_tag_is_tracked(online, radios, wheels, limit):
    tags, times = {"tag": circle()}, np.arange(120) / 10
    log = odometry_of(np.random.default_rng(0), tags["tag"], times, OdometryNoise())
    data = *blinks(tags, times, mobile=True, **radios), {"tag": log} if wheels else {}, {}
    tracks = track(*data, solve, online=online)[1]
    rmse, inside, localized = figures(tracks.estimates, tags, tracks.time)
    assert (rmse < limit, inside >= 0.9, localized >= 0.9) == (True, True, True)
    assert sum(link.accepted for link in tracks.links) > 0.7 * len(data[0])


@pytest.mark.parametrize("online", [True, False])
def test_a_tag_that_is_carried_off_is_found_again(online):
    tags, times = {"tag": lambda time: (3.0, 3.0) if time < 6 else (11.0, 7.0)}, np.arange(120) / 10
    tracks = track(*blinks(tags, times, mobile=True), {}, {}, solve, online=online)[1]
    assert tracks.estimates.position[-20:] == pytest.approx(np.tile([11, 7], (20, 1)), abs=0.3)


def test_a_reference_that_is_always_zero_is_no_frozen_link():
    tags = {"tag": circle()}
    paths, network = blinks(tags, LOG, mobile=True)
    paths = replace(paths, range=paths.range - np.repeat(paths.range[::6], 6))
    tracks = track(paths, network, {}, {}, solve, online=True)[1]
    assert figures(tracks.estimates, tags, tracks.time)[0] < 0.08
    assert not any(link.repeats for link in tracks.links)


def test_a_track_follows_a_turn_just_before_its_end():
    def corner(time):
        return (3 + min(time, 6.5), 2 + max(time - 6.5, 0))

    tracks = track(
        *blinks({"tag": corner}, np.arange(70) / 10, mobile=True, sd=0.03), {}, {}, solve
    )[1]
    assert tracks.estimates.position[-1] == pytest.approx(corner(6.9), abs=0.1)


def test_a_still_tag_that_is_carried_to_other_anchors_forgets_the_old_ones():
    found = solve(*carried_off()).estimates
    assert found.position[found.ids.index("tag")] == pytest.approx([34, 3], abs=0.15)


@pytest.mark.parametrize("pairs", [False, True])
def test_a_tag_that_moves_unannounced_is_noticed(pairs):
    times = np.arange(200) / 10
    assert undeclared_movers(*blinks({"tag": circle()}, times, pairs=pairs)) == ["tag"]
    assert undeclared_movers(*blinks(standing(5), times, pairs=pairs)) == []


@pytest.mark.parametrize("factor", [1 / 0.2998, 100])
def test_differences_in_another_unit_place_nobody(factor):
    paths, network = blinks({"tag": lambda _: (3.5, 3.0)}, LOG, offsets=1)
    with pytest.warns(InputWarning, match="tdoa_m or tdoa_ns"):
        solution = solve(replace(paths, range=paths.range * factor), network)
    assert solution.estimates.status[-1] == "unlocalized"


def test_ranges_that_share_no_time_say_so():
    paths, network = blinks(standing(1), LOG)
    paths.time[:] += 1e-4 * paths.neighbor
    assert "exactly the same time" in solve(paths, network).reasons["tag0"]
