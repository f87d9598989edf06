"""What RViz is sent."""

import math
from dataclasses import replace

import numpy as np
import pytest
from visualization_msgs.msg import Marker, MarkerArray

from made_up import made_up
from ros.rig import QUICK, Rig
from ros.room import WALL_X, WALL_Y, Radios, planar
from wsn_localization.core.results import PathFits
from wsn_localization.launching.plan import Process
from wsn_localization.msg import Belief
from wsn_localization.ros.markers import Picture, draw

PLACES = {"a": (0, 0), "b": (3, 1), "c": (5, 4)}


def spaces(array):
    grouped = {}
    for marker in array.markers[1:]:
        grouped.setdefault(marker.ns, []).append(marker)
    return grouped


def labels(array):
    return {marker.text for marker in spaces(array).get("labels", [])}


def picture(rig, condition):
    arrays = rig.heard(MarkerArray, "/markers")
    return spaces(rig.wait(lambda: arrays and condition(arrays[-1]) and arrays[-1]))


def assert_rviz_accepts(array):
    assert (array.markers[0].action, array.markers[0].ns) == (Marker.DELETEALL, "")
    assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
    for marker in array.markers[1:]:
        points = [value for point in marker.points for value in (point.x, point.y, point.z)]
        scale = marker.scale.x, marker.scale.y, marker.scale.z
        assert np.isfinite([*planar(marker.pose), *scale, *points]).all()
        assert min(marker.scale.x, marker.color.a, marker.lifetime.sec) > 0
        assert marker.header.frame_id == "map"
        assert marker.type != Marker.LINE_LIST or len(marker.points) % 2 == 0


@pytest.fixture
def drawn():
    with Rig() as rig:
        truth = rig.folder / "truth.csv"
        truth.write_text("node,x_m,y_m\nb,3,1\n")
        values = {"truth": str(truth), "rate": 10, "lifetime": 2}
        rig.start(Process("markers_node", "markers", "/", values))
        assert picture(rig, lambda array: True).keys() == {"truth"}
        Radios(rig, PLACES, [("b", "a"), ("c", "b")])
        rig.anchor("a", **QUICK)
        rig.sensor("c", **QUICK)
        yield rig, rig.sensor("b", **QUICK)
        for array in rig.heard(MarkerArray, "/markers"):
            assert_rviz_accepts(array)


def test_the_picture_shows_the_network_and_a_dead_node_vanishes(drawn):
    rig, middle = drawn
    variances = np.linalg.eigvalsh(rig.found("c", PLACES["c"]).covariance.reshape(3, 3)[:2, :2])
    axes = pytest.approx(2 * np.sqrt(5.991 * variances), rel=0.02)

    def complete(array):
        parts = spaces(array)
        sizes = [sorted((m.scale.x, m.scale.y)) for m in parts.get("ellipses", [])]
        bounces = sum(len(marker.points) for marker in parts.get("reflections", []))
        return labels(array) == {"a", "b", "c"} and bounces == 4 and axes in sizes

    parts = picture(rig, complete)
    assert [planar(m.pose)[:2] for m in parts["anchors"]] == [(0, 0)]
    nodes = np.array([planar(marker.pose)[:2] for marker in parts["nodes"]])
    assert nodes == pytest.approx(np.array([PLACES["b"], PLACES["c"]]), abs=0.01)
    legs = 2 * (1 + 2 + 2)  # each link has a direct path and two bounces
    assert (len(parts["links"][0].points), len(parts["paths"][0].points)) == (2 * 2, 2 * legs)
    assert all(
        min(abs(p.x - WALL_X), abs(p.y - WALL_Y)) < 0.05 for p in parts["reflections"][0].points
    )
    green = parts["nodes"][0].color

    poison = Belief(node="nan", status=Belief.LOCALIZED, mean=np.full(3, math.nan))
    rig.repeat(lambda: rig.publisher(Belief, "/estimates").publish(poison))
    middle.kill()
    parts = picture(rig, lambda array: labels(array) == {"a", "c (unlocalized)"})
    assert parts["nodes"][0].color != green
    assert not {"ellipses", "links", "paths"} & parts.keys()


def test_a_node_with_a_slow_heartbeat_still_tells_observers_that_it_lives(rig):
    rig.anchor("a", heartbeat=600, neighbor_timeout=1200)
    assert {e.node for e in rig.next(rig.heard(Belief, "/estimates"), 4)} == {"a"}


@pytest.mark.quick
@pytest.mark.parametrize("origin", [(0, 0), (500_000.3, 6_800_000.3)])
def test_lines_keep_their_precision_in_rviz_and_lie_under_the_estimates(origin):
    solution, truth = made_up()
    estimates = replace(solution.estimates, position=solution.estimates.position + origin)
    paths = replace(solution.paths, reflection=solution.paths.reflection + origin)
    array = draw(Picture(estimates, estimates.position, paths, truth.position + origin), "map", 1)
    assert_rviz_accepts(array)
    parts = spaces(array)
    (dots,) = parts["truth"]
    single = np.array([(point.x, point.y) for point in dots.points], np.float32)
    assert single + np.array(planar(dots.pose)[:2]) - origin == pytest.approx(
        truth.position, abs=1e-3
    )
    lines = [point.z for space in ("paths", "links") for point in parts[space][0].points]
    assert max(lines) < min(marker.pose.position.z for marker in parts["ellipses"])


@pytest.mark.quick
def test_a_range_alone_is_an_arc_a_bearing_alone_a_ray_and_a_track_breaks_at_its_gaps():
    solution, _ = made_up()
    estimates, nan = solution.estimates, math.nan
    here, there = estimates.position[:2]
    apart = math.dist(here, there)
    paths = PathFits(
        first=np.array([0, 0]),
        second=np.array([1, 1]),
        range=np.array([apart + 0.3, nan]),
        first_angle=np.array([nan, nan]),
        second_angle=np.array([nan, math.pi / 2]),
        accepted=np.ones(2, bool),
        reflection=np.full((2, 2), nan),
        second_reflection=np.full((2, 2), nan),
    )
    track = np.array([(0, 0), (1, 0), (nan, nan), (2, 1), (3, 1)])
    array = draw(Picture(estimates, estimates.position, paths, np.zeros((0, 2)), [track]), "map", 1)
    assert_rviz_accepts(array)
    points = {
        space: np.array([(point.x, point.y) for point in markers[0].points])
        for space, markers in spaces(array).items()
    }
    radii = np.linalg.norm(points["ranges"].reshape(2, -1, 2) - [[here], [there]], axis=2)
    assert radii == pytest.approx(apart + 0.3)
    assert points["bearings"] == pytest.approx(np.array([there, there + np.array([0, apart])]))
    assert points["tracks"].tolist() == [[0, 0], [1, 0], [2, 1], [3, 1]]
