import math
import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geometry_by_hand import SCATTERERS, link, mahalanobis, network, of, path, table
from wsn_localization import NodeConfig, solve
from wsn_localization.core.model import METHODS

PLACES = {"a": (0.0, 0.0), "b": (4.0, 1.0)}
ROWS = link("a", "b", PLACES)


def leaf(rows, **columns):
    return solve(table(rows, **columns), network(), "central").estimates


def reverse(rows):
    return [(neighbor, node, length, aod, aoa) for node, neighbor, length, aoa, aod in rows]


def own_lists(rows):
    return [(*row[:4], math.nan) for row in rows + reverse(rows)]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("bounces", "direct"), [(0, True), (2, False), (4, False), (3, True)])
def test_exact_paths_give_the_exact_position(method, bounces, direct):
    rows = link("a", "b", PLACES, SCATTERERS[:bounces], direct)
    estimates = solve(table(rows), network(), method).estimates
    assert of(estimates, "b") == pytest.approx(PLACES["b"], abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=15)
@given(angle=st.floats(-7, 7), seed=st.integers(0, 1000), swap=st.booleans())
def test_turning_the_map_or_swapping_the_ends_changes_nothing(method, angle, seed, swap):
    errors = np.random.default_rng(seed).normal(size=(len(ROWS), 3)) * [0.1, 0.03, 0.03]
    rows = [(*row[:2], *(row[2:] + error)) for row, error in zip(ROWS, errors, strict=True)]
    turned = [(*row[:3], row[3] + angle, row[4] + angle) for row in rows]
    plain = solve(table(rows), network(), method).estimates
    other = solve(table(reverse(turned) if swap else turned), network(), method).estimates
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    assert of(other, "b") == pytest.approx(turn @ of(plain, "b"), abs=1e-6)
    expected = turn @ of(plain, "b", "covariance") @ turn.T
    assert of(other, "b", "covariance") == pytest.approx(expected, abs=1e-6)


def test_a_direct_path_has_the_covariance_of_its_range_and_two_angles():
    estimates = leaf(link("a", "b", {"a": (0, 0), "b": (10, 0)}, [], direct=True))
    expected = np.diag([0.1**2, (10 * math.radians(2)) ** 2 / 2])
    assert of(estimates, "b", "covariance") == pytest.approx(expected, rel=0.02, abs=1e-9)


def test_one_bounce_is_narrow_across_its_line_and_wide_along_it():
    estimates = leaf(ROWS[:1])
    narrow, wide = np.sqrt(np.linalg.eigvalsh(of(estimates, "b", "covariance")))
    assert narrow < 0.4
    assert wide > 3
    assert mahalanobis(estimates, "b", PLACES["b"]) < 3


@pytest.mark.parametrize(
    "bad",
    [path(*PLACES.values(), (-3, 7), (9, 8)), (2.0, 1.0, -2.0), (254.0, *ROWS[0][3:])],
    ids=["double bounce", "false and short", "range jump"],
)
def test_a_bad_path_is_dropped(bad):
    solution = solve(table([*ROWS, ("a", "b", *bad)]), network())
    assert of(solution.estimates, "b") == pytest.approx(PLACES["b"], abs=1e-3)
    assert solution.paths.range[~solution.paths.accepted] == pytest.approx([bad[0]])


def test_two_bounces_off_parallel_walls_do_not_pass_for_the_direct_path():
    mimic = ("a", "b", *path((0, 0), (4 + 2 * 9, 1)))
    assert of(leaf([*ROWS[:2], mimic]), "b") == pytest.approx(PLACES["b"], abs=0.01)


def test_reflection_points_are_the_scatterers():
    found = solve(table(link("a", "b", PLACES, direct=True)), network()).paths.reflection
    assert np.isnan(found[0]).all()
    assert sorted(found[1:].round(2).tolist()) == [list(point) for point in sorted(SCATTERERS)]


def test_elevation_shortens_the_range():
    tilt = np.array([0.5, -0.3, 0.0, 0.2])
    rows = [(*r[:2], r[2] / math.cos(t), *r[3:]) for r, t in zip(ROWS, tilt, strict=True)]
    assert of(leaf(rows, elevation=tilt), "b") == pytest.approx(PLACES["b"], abs=1e-3)


def test_a_paths_own_noise_sets_its_weight():
    rows = link("a", "b", PLACES, [], direct=True)
    sds = {"range_sd": [0.2], "aoa_sd": [math.radians(4)], "aod_sd": [math.radians(4)]}
    doubled = of(leaf(rows, **sds), "b", "covariance")
    assert doubled == pytest.approx(4 * of(leaf(rows), "b", "covariance"), abs=1e-3)


def test_a_poor_angle_of_departure_leaves_the_bearing_to_the_angle_of_arrival():
    ((*ends, length, aoa, aod),) = link("a", "b", PLACES, [], direct=True)
    estimates = leaf([(*ends, length, aoa, aod + 0.1)], aoa_sd=[0.005], aod_sd=[0.2])
    assert of(estimates, "b") == pytest.approx(PLACES["b"], abs=0.02)


def test_power_decides_between_two_equally_good_stories():
    other = link("a", "b", {"a": (0, 0), "b": (-3, -2)}, [(2, 5), (-8, 3), (3, -6)])
    for first, expected in ((0, PLACES["b"]), (-12, (-3, -2))):
        estimates = leaf(ROWS[:3] + other, power_db=[first] * 3 + [-6] * 3)
        assert of(estimates, "b") == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("seed", range(4))
def test_the_ends_own_lists_are_paired_in_any_order_with_some_missing(seed):
    rows = own_lists(link("a", "b", PLACES, direct=True))
    del rows[1 + seed], rows[5 + (seed + 2) % 4]
    random.Random(seed).shuffle(rows)
    assert of(leaf(rows), "b") == pytest.approx(PLACES["b"], abs=1e-3)


def test_paths_of_equal_length_are_paired_by_geometry():
    places = {"a": (0, 0), "b": (4, 0)}
    rows = link("a", "b", places, [(1, 3), (1, -3), (-3, 5)])
    assert rows[0][2] == rows[1][2]
    assert of(leaf(own_lists(rows)), "b") == pytest.approx(places["b"], abs=0.02)


def test_a_path_that_both_ends_list_counts_once():
    once, twice = leaf(ROWS), leaf(ROWS + reverse(ROWS))
    assert of(twice, "b", "covariance") == pytest.approx(of(once, "b", "covariance"))


def test_two_readings_of_a_range_are_averaged():
    ((*ends, length, aoa, aod),) = link("a", "b", {"a": (0, 0), "b": (10, 0)}, [], direct=True)
    estimates = leaf([(*ends, length + 0.1, aoa, aod), *reverse([(*ends, length - 0.1, aoa, aod)])])
    assert of(estimates, "b") == pytest.approx((10, 0))
    assert of(estimates, "b", "covariance")[0, 0] == pytest.approx(0.1**2 / 2, rel=0.01)


@pytest.mark.parametrize("later_end", [list, reverse])
def test_a_later_measurement_replaces_an_earlier_one(later_end):
    moved = later_end(link("a", "b", {"a": (0, 0), "b": (-2, -3)}, SCATTERERS[:3]))
    estimates = leaf(ROWS + moved, time=[0] * 4 + [5] * 3)
    assert of(estimates, "b") == pytest.approx((-2, -3), abs=1e-3)


def test_old_links_expire_when_asked():
    places = {**PLACES, "c": (1, -2)}
    paths = table(ROWS + link("a", "c", places), time=[0] * 4 + [10] * 4)
    assert "unlocalized" not in solve(paths, network()).estimates.status
    assert list(solve(paths, replace(network(), link_timeout=5)).reasons) == ["b"]
    assert list(solve(paths, network(b=NodeConfig(mobile=True))).reasons) == ["b"]
