"""Where the data leave a mirror image or a ring open, no side is picked with confidence."""

import itertools
import math
import re

import numpy as np
import pytest

from geometry_by_hand import mahalanobis, of, table
from radios_by_hand import TAG, anchored, direct, measured
from wsn_localization import NodeConfig, simulate, solve
from wsn_localization.core.results import CHI2_95
from wsn_localization.report.scores import score

ROBUST = pytest.mark.parametrize("method", ["bp", "central"])
PLACES = {"a": (0, 0), "b": (6, 0), "c": (3, -9), "t": (3, 7), "u": (8, 6)}


def assert_no_side(solution, name, *places):
    if of(solution.estimates, name, "status") == "localized":
        assert max(mahalanobis(solution.estimates, name, place) for place in places) < 1.5 * CHI2_95


@ROBUST
@pytest.mark.parametrize(
    ("pairs", "parts", "advice"),
    [
        ("at", "range", "three ranges"),
        ("at", "aoa", "two bearings"),
        ("at bt", "range", "a third anchor"),
        ("ta", "range aoa", "heading"),
    ],
)
def test_too_few_links_leave_a_node_unlocalized_with_advice(method, pairs, parts, advice):
    solution = solve(table(measured(pairs, PLACES, parts)), anchored("ab", PLACES, t=TAG), method)
    assert advice in solution.reasons["t"]


@ROBUST
@pytest.mark.parametrize("height", [0.1, 0.5, 1.0, 2.0, 4.0])
def test_two_anchors_give_one_ellipse_near_their_line_and_name_both_places_beyond(method, height):
    places = {**PLACES, "t": (2, height)}
    solution = solve(table(measured("at bt", places, "range")), anchored("ab", places), method)
    assert_no_side(solution, "t", (2, height), (2, -height))
    assert ("t" in solution.reasons) == (height > 1)
    if height == 1:  # two places, of which one is reported
        assert abs(of(solution.estimates, "t")[1]) == pytest.approx(1, abs=0.15)
    if height > 1:
        named = np.array(re.findall(r"\((\S+), (\S+)\)", solution.reasons["t"]), float)
        assert named == pytest.approx(np.array([(2, -height), (2, height)]), abs=0.15)
        assert "a start" in solution.reasons["t"]


def cluster(seed, anchors):
    """Return ranges among some anchors and eight tags above the x axis, and their places."""
    rng = np.random.default_rng(seed)
    places = anchors | {f"t{i}": tuple(rng.uniform([-2, 0.2], [12, 7])) for i in range(8)}
    paths = table([direct(*pair, places, "range") for pair in itertools.combinations(places, 2)])
    paths.range[:] += rng.normal(0, 0.1, len(paths))
    return paths, places


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("line", [(0, 10), (0, 4, 10), (0, 3, 7, 10)])
def test_tags_that_hear_each_other_cannot_vouch_for_their_side_of_anchors_in_line(seed, line):
    anchors = {f"a{x}": (x, 0) for x in line}
    paths, places = cluster(seed, anchors)
    solution = solve(paths, anchored(anchors, places), "central")
    for name, (x, y) in places.items():
        assert_no_side(solution, name, (x, y), (x, -y))


@pytest.mark.parametrize("seed", range(12))
def test_a_part_that_hinges_on_two_nodes_could_be_mirrored(seed):
    paths, places = cluster(seed, {"p": (0, 0), "q": (10, 0)})
    places |= {"a": (-3, -8), "b": (5, -4), "c": (13, -9)}
    rows = list(
        zip(*(np.array(paths.ids)[end] for end in (paths.node, paths.neighbor)), strict=True)
    )
    rows = [direct(*map(str, pair), places, "range") for pair in rows]
    rows += measured("ap bp cp aq bq cq", places, "range")
    solution = solve(table(rows), anchored("abc", places), "central")
    assert of(solution.estimates, "q") == pytest.approx(places["q"], abs=0.1)
    for name in (f"t{i}" for i in range(8)):
        assert_no_side(solution, name, places[name], np.multiply(places[name], (1, -1)))


@ROBUST
def test_two_nodes_with_two_places_each_settle_it_between_them(method):
    rows = measured("at bt bu cu tu", PLACES, "range")
    estimates = solve(table(rows), anchored("abc", PLACES), method).estimates
    for name in "tu":
        assert of(estimates, name) == pytest.approx(PLACES[name], abs=0.02)


def test_anchors_need_no_heading_for_ranges():
    nodes = {name: NodeConfig(PLACES[name], heading_sd=math.inf) for name in "abc"}
    solution = solve(table(measured("at bt ct", PLACES, "range")), anchored("", PLACES, **nodes))
    assert of(solution.estimates, "t") == pytest.approx(PLACES["t"], abs=1e-3)


def test_a_lone_anchor_that_faces_nobody_knows_where_places_nothing():
    case = simulate("room", nodes=4, unknown_headings=True)
    case.network.nodes["s0"] = NodeConfig(case.network.nodes["s0"].anchor, heading_sd=math.inf)
    assert solve(case.paths, case.network).estimates.status[1:] == ("unlocalized",) * 3


def test_parallel_linear_arrays_around_one_anchor_are_not_confident_of_a_side():
    cases = [simulate("room", nodes=8, seed=seed, linear_arrays=True) for seed in range(5)]
    scores = [score(solve(c.paths, c.network, "central").estimates, c.truth) for c in cases]
    assert sum(result.unlocalized for result in scores) > 3
    assert np.mean(np.concatenate([result.mahalanobis for result in scores]) <= CHI2_95) > 0.85
