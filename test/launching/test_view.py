"""RViz opens on the network."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from launching.startups import network, values
from wsn_localization.launching.startup import demo_startup, sensor_startup
from wsn_localization.sim.cases import simulate

TEMPLATE = (Path(__file__).parents[2] / "config" / "wsn.rviz").read_text()
UTM = np.array([500_000.25, 6_800_000.25])


def shown(view, places):
    """Check that places are in the window, and return the share of it that they fill."""
    manager = yaml.safe_load(view.config(TEMPLATE))["Visualization Manager"]
    camera, words = manager["Views"]["Current"], view.transform()
    moved = dict(zip(words[::2], words[1::2], strict=True))
    assert manager["Global Options"]["Fixed Frame"] == moved.get("--child-frame-id", "map")
    assert moved.get("--frame-id", "map") == "map"
    local = np.asarray(places) - [float(moved.get(axis, 0)) for axis in ("--x", "--y")]
    assert local.astype(np.float32) == pytest.approx(local, abs=1e-3)
    pixels = (local - [camera["X"], camera["Y"]]) * camera["Scale"]
    share = np.abs(pixels / (500, 380)).max()
    assert share < 1
    return share


def test_the_robots_whole_track_is_in_view(tmp_path):
    view = demo_startup(values("demo", scene="robot", rviz="true"), tmp_path).rviz
    assert shown(view, simulate("robot").truth.position) > 0.6


@pytest.mark.parametrize("origin", [np.array([300.0, -200.0]), UTM])
def test_a_network_without_truth_is_in_view_wherever_it_is(tmp_path, origin):
    (tmp_path / "network.yaml").write_text(f"nodes: {{a: {{anchor: {origin.tolist()}}}}}")
    (tmp_path / "paths.csv").write_text("node,neighbor,range_m,aoa_deg,aod_deg\nb,a,80,180,0\n")
    fed = network(tmp_path, paths=tmp_path / "paths.csv", rviz="true").rviz
    assert shown(fed, origin + np.array([[0, 0], [80, 0]])) > 0.6
    around = origin + np.array([[-10, -10], [10, 10]])
    assert shown(network(tmp_path, rviz="true").rviz, around) > 0.4
    given = values("sensor", id="a", anchor="{},{}".format(*origin), rviz="true")
    assert shown(sensor_startup(given).rviz, around) > 0.4


def test_rviz_listens_under_the_namespace_and_starts_without_the_paths(folder):
    config = yaml.safe_load(network(folder, namespace="site", rviz="true").rviz.config(TEMPLATE))
    _, markers = config["Visualization Manager"]["Displays"]
    assert markers["Topic"]["Value"] == "/site/markers"
    assert markers["Namespaces"] == {"paths": False, "reflections": False}
