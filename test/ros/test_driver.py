"""Kits on pseudo-terminals, with the real driver and real nodes."""

import math
import signal
from itertools import count

import pytest
from diagnostic_msgs.msg import DiagnosticStatus

from printed import ANCHORS, CEILING, Cable, les, tag_frame, uudf
from ros.rig import seconds
from wsn_localization.files.network.reader import read_network
from wsn_localization.launching.kit import Plugged, plan_kit
from wsn_localization.launching.plan import Options, Process
from wsn_localization.msg import MultipathMeasurement, Roster
from wsn_localization.ros.topics import latched


@pytest.fixture
def cable(rig):
    made = Cable(rig.folder / "port")
    rig.callback(made.unplug)
    return made


def driver(rig, port, kit):
    return rig.start(Process("driver_node", "driver", "/", {"kit": kit, "port": str(port)}))


def near(rig, name, place):
    """Wait for a new pose at a place."""
    poses = rig.poses(name)
    known = len(poses)

    def there():
        at = poses[-1].pose.pose.position
        return math.dist((at.x, at.y, at.z), place) < 0.15

    rig.wait(lambda: len(poses) > known and there())


def test_a_dwm1001_is_started_and_followed_across_an_unplugged_cable(rig, cable):
    words = "--kit", "dwm1001", "--port", cable.path, "--record", "bag", "--track", "track.csv"
    run, line = rig.wsn("run", *words), [les((2, 3, 0))]
    rig.repeat(lambda: b"\r\rles\r" in cable.commands() and cable.send(line[0]))
    near(rig, "tag", (2, 3, 0))

    cable.unplug()
    gone = rig.diagnosis(str(cable.path), lambda values: values["connected"] == "false")
    assert gone["level"] == DiagnosticStatus.ERROR
    # It comes back with its anchors placed anew, and with damaged lines among the good ones.
    line[0] = les()[:40] + b"\r\n" + les((4, 1, 1), CEILING)
    cable.plug()
    near(rig, "tag", (4, 1, 1))
    back = rig.diagnosis(str(cable.path), lambda values: "damaged" in values["message"])
    assert (back["reconnections"], back["level"]) == ("1", DiagnosticStatus.WARN)
    assert min(float(back["rate"]), int(back["bad frames"])) > 0

    run.send_signal(signal.SIGINT)
    assert rig.status_of(run) == 0
    assert "tag,localized" in (rig.folder / "track.csv").read_text()
    nodes = read_network(rig.folder / "bag" / "network.yaml").nodes
    assert {name: (*nodes[name].anchor, nodes[name].height) for name in CEILING} == CEILING
    assert (nodes["tag"].mobile, nodes["tag"].height_range) == (True, (0, 2.5))


def test_a_linktracks_tag_takes_the_arguments_and_its_anchors_the_file(rig, cable):
    places = list(CEILING.values())
    lines = (f"  A{number}: {{anchor: {list(place)}}}\n" for number, place in enumerate(places))
    (file := rig.folder / "site.yaml").write_text("nodes:\n" + "".join(lines))
    plugged = Plugged("linktrack", (str(cable.path),), network=file)
    for process in plan_kit(plugged, Options(markers=False), {"height": 0.4}):
        rig.start(process)
    rosters = rig.node.create_publisher(Roster, "/roster", latched())
    rosters.publish(Roster(ids=["bad\n"], placed=["other"]))
    ranges, clock = [math.dist(place, (1, 2, 0.4)) for place in places], count(0, 100)
    rig.repeat(lambda: cable.send(tag_frame(next(clock), ranges, tag=3)))
    near(rig, "T3", (1, 2, 0))  # a stated height is not in the pose
    assert rig.poses("T3")[-1].pose.pose.position.z == 0


def test_measurements_are_in_our_conventions_and_stamped_by_the_kits_clock(rig, cable):
    driver(rig, cable.path, "xplr_aoa")
    heard = rig.heard(MultipathMeasurement, "/CCF9578E0D89/measurements")
    rig.wait(lambda: b"AT+UDFENABLE=1\r" in cable.commands())
    hello = rig.repeat(lambda: cable.send(uudf(azimuth=1, ms=0)))
    rig.wait(lambda: heard)
    hello.cancel()
    rig.diagnosis(str(cable.path))
    rig.diagnosis(str(cable.path))  # a second has passed, so that the next ones fit before now
    cable.send(b"".join(uudf(azimuth=30, ms=ms) for ms in (90_000, 90_020, 90_070)))
    rig.wait(lambda: sum(m.paths[0].aoa < -0.5 for m in heard) == 3)
    first, second, third = heard[-3:]
    (path,) = third.paths
    assert (third.neighbor, path.has_aod, math.isnan(path.range)) == ("6C1DEBA41193", False, True)
    assert (path.aoa, path.elevation) == pytest.approx((math.radians(-30), math.radians(-5)))
    gaps = seconds(second) - seconds(first), seconds(third) - seconds(second)
    assert gaps == pytest.approx((0.02, 0.05), abs=1e-4)


def test_a_kit_with_no_known_anchor_names_its_radios(rig, cable):
    (rig.folder / "network.yaml").write_text("nodes: {a0: {anchor: [0, 0]}}")
    run = rig.wsn("run", "--kit", "linktrack", "--port", cable.path)
    rig.repeat(lambda: cable.send(tag_frame(1, [2.0])))
    rig.wait(lambda: "none of the kit's radios ('T0' and 'A0') has a position" in rig.output(run))


def test_a_missing_port_gets_one_line(rig):
    children = (
        driver(rig, "/nowhere/ttyACM0", "dwm1001"),
        rig.wsn("run", "--kit", "dwm3001", "--port", "/nowhere/ttyACM0"),
    )
    for child in children:
        assert rig.status_of(child) == 1
        (line,) = rig.output(child).splitlines()
        assert "/nowhere/ttyACM0: no such port; plug the kit in" in line


def test_a_capture_is_played_to_nodes_with_no_other_file(rig):
    (rig.folder / "capture").write_bytes(les((2, 3, 0), ANCHORS) * 30)
    words = "--node", "cart", "--capture-rate", 20, "--processes", 1, "--track", "track.csv"
    assert rig.status_of(rig.wsn("run", "capture", *words)) == 0
    time, name, _, *place = (rig.folder / "track.csv").read_text().splitlines()[-1].split(",")[:5]
    assert (name, *map(float, (time, *place))) == pytest.approx(("cart", 1.45, 2, 3), abs=0.05)
