"""One node, placed by whatever part of a path its radios measure."""

import math
from dataclasses import replace

import numpy as np
import pytest

from geometry_by_hand import SCATTERERS, link, mahalanobis, of, table
from radios_by_hand import TAG, anchored, direct, measured
from wsn_localization import InputWarning, NodeConfig, Noise, solve
from wsn_localization.core.results import CHI2_95

PLACES = {"a": (0, 0), "b": (10, 1), "c": (4, 9), "d": (11, 8), "t": (6, 3), "u": (2, 5)}
ROBUST = pytest.mark.parametrize("method", ["bp", "central"])
ANY_ANGLE = math.pi**2 / 3


def placed(rows, anchors, method="central", **others):
    return solve(table(rows), anchored(anchors, PLACES, **others), method).estimates


@ROBUST
@pytest.mark.parametrize(
    ("pairs", "parts"),
    [
        ("at", "range aoa"),
        ("ta", "range aod"),
        ("at bt ct", "range"),
        ("ta bt tc", "range"),
        ("at bt", "aoa"),
        ("ta tb", "aod"),
    ],
)
def test_a_tag_with_one_antenna_has_its_exact_position_and_no_heading(method, pairs, parts):
    estimates = placed(measured(pairs, PLACES, parts), "abc", method, t=TAG)
    assert of(estimates, "t", "status") == "localized"
    assert of(estimates, "t") == pytest.approx(PLACES["t"], abs=1e-3)
    assert math.isfinite(of(estimates, "t", "heading"))
    assert of(estimates, "t", "heading_var") == pytest.approx(ANY_ANGLE)


@ROBUST
@pytest.mark.parametrize("heading", [-3.0, -1.0, 0.4, 2.2])
@pytest.mark.parametrize(("pairs", "parts"), [("ta tb", "range aoa"), ("ta tb tc td", "aoa")])
def test_a_node_that_alone_measures_finds_its_heading_too(method, heading, pairs, parts):
    estimates = placed(measured(pairs, PLACES, parts, {"t": heading}), "abcd", method, t=TAG)
    assert of(estimates, "t") == pytest.approx(PLACES["t"], abs=0.01)
    assert of(estimates, "t", "heading") == pytest.approx(heading, abs=0.01)
    assert of(estimates, "t", "heading_var") < 0.3**2


@ROBUST
@pytest.mark.parametrize("heading", [-2.5, 0.7, 3.0])
@pytest.mark.parametrize(("anchors", "bounces"), [("abc", 2), ("abcd", 2), ("abcdu", 1)])
def test_links_of_one_or_two_bounces_are_pooled_for_a_heading(method, heading, anchors, bounces):
    walls = [*SCATTERERS, (14, 4), (7, 13)]
    rows = [
        row
        for i, name in enumerate(anchors)
        for row in link("t", name, PLACES, walls[i : i + bounces], headings={"t": heading})
    ]
    estimates = placed(rows, anchors, method, t=TAG)
    assert of(estimates, "t") == pytest.approx(PLACES["t"], abs=0.05)
    assert of(estimates, "t", "heading") == pytest.approx(heading, abs=0.02)


@ROBUST
def test_kinds_that_fix_nothing_alone_fix_a_chain_together(method):
    rows = link("a", "t", PLACES) + measured("ut", PLACES, "range") + measured("au", PLACES, "aoa")
    rows += measured("bu", PLACES, "range") + measured("uc", PLACES)
    estimates = placed(rows, "ab", method)
    for name in "tuc":
        assert of(estimates, name) == pytest.approx(PLACES[name], abs=0.01)


@ROBUST
@pytest.mark.parametrize("excess", [1.5, 40.0, 254.0])
def test_other_links_overrule_a_range_that_is_too_long(method, excess):
    paths = table(measured("at bt ct dt ut", PLACES, "range"))
    paths.range[1] += excess
    solution = solve(paths, anchored("abcdu", PLACES), method)
    assert of(solution.estimates, "t") == pytest.approx(PLACES["t"], abs=0.03)
    assert solution.paths.range[~solution.paths.accepted] == pytest.approx([paths.range[1]])
    assert np.trace(of(solution.estimates, "t", "covariance")) < 0.25**2


def test_other_links_overrule_the_angle_of_a_reflection():
    paths = table(measured("at bt ct dt", PLACES, "aoa"))
    paths.aoa[2] += 0.9
    estimates = solve(paths, anchored("abcd", PLACES)).estimates
    assert of(estimates, "t") == pytest.approx(PLACES["t"], abs=0.05)


@pytest.mark.parametrize(("excess", "turn"), [(1.0, 0.0), (0.6, 0.25)])
def test_where_nothing_checks_a_path_the_ellipse_allows_for_a_reflection(excess, turn):
    ((*ends, length, aoa, aod),) = measured("at", PLACES)
    estimates = placed([(*ends, length + excess, aoa + turn, aod)], "a", t=TAG)
    assert mahalanobis(estimates, "t", PLACES["t"]) < CHI2_95


def test_of_several_paths_with_one_angle_the_shortest_is_taken_for_direct():
    rows = [(*row[:4], math.nan) for row in link("a", "t", PLACES, direct=True)]
    solution = solve(table(rows[::-1]), anchored("a", PLACES, t=TAG))
    assert of(solution.estimates, "t") == pytest.approx(PLACES["t"], abs=0.01)
    assert solution.paths.accepted.tolist() == [True] + [False] * len(SCATTERERS)


def test_bearings_that_cross_beside_an_anchor_do_not_pin_the_tag_there():
    places = {"a": (0, 0), "b": (6, 0), "t": (3, 0.2)}
    paths = table(measured("at bt", places, "aoa"))
    paths.aoa[:] += [-0.06, -0.2]
    network = anchored("ab", places, Noise(angle_sd=math.radians(8)), t=TAG)
    assert mahalanobis(solve(paths, network).estimates, "t", places["t"]) < CHI2_95


@pytest.mark.parametrize("method", ["paper", "pairwise"])
def test_the_papers_methods_say_that_they_skip_partial_paths(method):
    paths = table(link("a", "t", PLACES) + measured("au", PLACES))
    with pytest.warns(InputWarning, match="skips the 1 path"):
        solution = solve(paths, anchored("a", PLACES), method)
    assert of(solution.estimates, "t") == pytest.approx(PLACES["t"], abs=1e-3)
    assert "skips its paths" in solution.reasons["u"]


def configured(rows, anchors, **changes):
    network = anchored(anchors, PLACES)
    nodes = {n: replace(network.nodes.get(n, NodeConfig()), **c) for n, c in changes.items()}
    return solve(table(rows), replace(network, nodes=network.nodes | nodes), "central").estimates


@pytest.mark.parametrize("parts", ["range", "range aoa aod"])
def test_heights_bring_slant_ranges_into_the_plane(parts):
    rows = [(*r[:2], math.hypot(r[2], 3.5), *r[3:]) for r in measured("at bt ct", PLACES, parts)]
    heights = {name: {"height": 4.0} for name in "abc"}
    estimates = configured(rows, "abc", t={"height": 0.5}, **heights)
    assert of(estimates, "t") == pytest.approx(PLACES["t"], abs=1e-3)


def test_a_tag_right_below_an_anchor_is_placed():
    places = {**PLACES, "t": (0.1, 0.1)}
    rows = [
        (*r[:2], math.hypot(r[2], 3) - 0.05, *r[3:]) for r in measured("at bt ct", places, "range")
    ]
    estimates = configured(rows, "abc", t={"height": 0.0}, **{n: {"height": 3.0} for n in "abc"})
    assert of(estimates, "t") == pytest.approx(places["t"], abs=0.15)


def test_clockwise_angles_and_delays_are_undone_at_either_end():
    rows = [(*r[:2], r[2] + 0.7, r[3], -r[4]) for r in link("t", "a", PLACES)]
    estimates = configured(
        rows, "a", a={"clockwise": True, "range_offset": 0.5}, t={"range_offset": 0.2}
    )
    assert of(estimates, "t") == pytest.approx(PLACES["t"], abs=1e-3)


def test_a_second_link_tells_behind_a_linear_array_from_before_it():
    ((*ends, length, aoa, aod),) = measured("bt", PLACES)
    rows = [(*ends, length, math.pi - aoa, aod), direct("a", "t", PLACES, "range")]
    estimates = configured(rows, "ab", b={"linear_array": True})
    assert of(estimates, "t") == pytest.approx(PLACES["t"], abs=0.01)


def test_a_noisy_radio_counts_for_less():
    rows = measured("at bt ct dt", PLACES, "range")
    rows[0] = (*rows[0][:2], rows[0][2] - 0.3, *rows[0][3:])
    alike, known = configured(rows, "abcd"), configured(rows, "abcd", a={"noise": Noise(1.0)})
    errors = [np.linalg.norm(of(estimates, "t") - PLACES["t"]) for estimates in (alike, known)]
    assert errors[1] < 0.02 < errors[0]


@ROBUST
def test_a_roughly_surveyed_anchor_widens_what_rests_on_it(method):
    paths, nodes = table(link("a", "t", PLACES)), {"a": NodeConfig((0, 0), anchor_sd=0.5)}
    exact = solve(paths, anchored("a", PLACES), method).estimates
    rough = solve(paths, anchored("", PLACES, **nodes), method).estimates
    assert of(rough, "a", "status") == "anchor"
    assert of(rough, "t") == pytest.approx(PLACES["t"], abs=1e-3)
    added = np.trace(of(rough, "t", "covariance") - of(exact, "t", "covariance"))
    assert added == pytest.approx(2 * 0.5**2, rel=0.3)


def test_exact_anchors_correct_a_rough_one():
    rows = link("a", "t", PLACES, direct=True) + link("b", "t", PLACES, direct=True)
    estimates = placed(rows, "a", b=NodeConfig((10.8, 1), anchor_sd=1.0))
    assert of(estimates, "b") == pytest.approx(PLACES["b"], abs=0.05)
