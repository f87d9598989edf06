"""Bad messages are dropped and counted, and reach no output."""

import copy
import math

import numpy as np
import pytest
from sensor_msgs.msg import Imu

from ros.rig import Rig
from ros.room import Radios, face, measurement
from wsn_localization.core.limits import MAX_NEIGHBORS, MAX_PATHS
from wsn_localization.msg import Belief, LinkReport, MultipathMeasurement
from wsn_localization.node.protocol.messages import check_measurement
from wsn_localization.node.protocol.radio import RADIO_NUMBERS
from wsn_localization.ros.conversions import from_measurement, to_measurement

PLACES = {"a": (0, 0), "b": (3, 1), "ghost": (1, 4)}
ELSEWHERE = (7, 7)


@pytest.fixture(scope="module")
def victim():
    """A localized node `b`. It measures `ghost` too, which does not run."""
    with Rig("/" + "n" * 60) as rig:
        Radios(rig, PLACES, [("b", "a"), ("b", "ghost")])
        rig.anchor("a", neighbor_timeout=600)
        sensor = rig.sensor("b", neighbor_timeout=600)
        rig.found("b", PLACES["b"])
        rig.next(rig.poses("b"))
        rig.sensor_log = lambda: rig.output(sensor)
        yield rig


def changed(message, fields):
    for name, value in fields.items():
        setattr(message, name, value)
    return message


def bad_path(**fields):
    message = measurement("b", "a", ELSEWHERE, (0, 0))
    changed(message.paths[1], fields)
    return lambda rig: ("b", "measurements", message)


def bad_measurement(**fields):
    message = changed(measurement("b", "a", ELSEWHERE, (0, 0)), fields)
    return lambda rig: ("b", "measurements", message)


def bad_belief(**fields):
    fields = {"node": "ghost", **fields}
    return lambda rig: ("ghost", "belief", changed(copy.deepcopy(rig.belief("b")), fields))


def bad_report(ends=("ghost", "b"), **fields):
    message = LinkReport(measurement=measurement(*ends, ELSEWHERE, (0, 0)), **fields)
    return lambda rig: ("b", "links", message)


def bad_imu(heading=1.0, entry=8, variance=0.0):
    message = Imu()
    face(message.orientation, heading)
    message.orientation_covariance[entry] = variance
    return lambda rig: ("b", "imu", message)


ONE_PATH = measurement("b", "a", ELSEWHERE, (0, 0)).paths[0]
BAD = {
    "invalid": {
        "nothing measured": bad_path(range=math.nan, aoa=math.nan, aod=math.nan),
        "infinite range": bad_path(range=math.inf),
        "negative range": bad_path(range=-1.0),
        "infinite aod": bad_path(aod=math.inf),
        "degrees": bad_path(aoa=135.0),
        "negative noise": bad_path(range_sd=-1.0),
        "link to itself": bad_measurement(neighbor="b"),
        "empty id": bad_measurement(neighbor=""),
        "long id": bad_measurement(neighbor="x" * 5000),
        "id too long for the namespace": bad_measurement(neighbor="-" * 64),
        "report from such an id": bad_report(("-" * 64, "b")),
        "NaN mean": bad_belief(mean=np.full(3, math.nan)),
        "infinite covariance": bad_belief(covariance=np.full(9, math.inf)),
        "indefinite covariance": bad_belief(covariance=np.array([1.0, 2, 0, 2, 1, 0, 0, 0, 1])),
        "unknown status": bad_belief(status=9),
        "NaN heading in a report": bad_report(heading=math.nan),
        "NaN quaternion": bad_imu(heading=math.nan),
        "NaN yaw variance": bad_imu(variance=math.nan),
    },
    "stranger": {
        "another's measurement": bad_measurement(node="c"),
        "another's belief": bad_belief(node="a"),
        "another's report": bad_report(("ghost", "c")),
    },
    "other method": {"paper": bad_belief(method="paper"), "short state": bad_belief(stages=[1.0])},
    "too many paths": {"one more": bad_measurement(paths=[ONE_PATH] * (MAX_PATHS + 1))},
}


def assert_unmoved(rig):
    rig.next(rig.poses("b"))
    rig.found("b", PLACES["b"])
    for message in rig.poses("b"):
        position = message.pose.pose.position
        assert math.dist((position.x, position.y), PLACES["b"]) < 0.01
        assert np.isfinite(message.pose.covariance).all()


@pytest.mark.parametrize("kind", BAD)
def test_each_bad_message_is_counted_and_changes_nothing(victim, kind):
    rig, key = victim, f"dropped: {kind}"
    expected = int(rig.diagnosis("b").get(key, 0))
    for make in BAD[kind].values():
        name, leaf, message = make(rig)
        publisher = rig.publisher(type(message), rig.topic(name, leaf))
        rig.wait(publisher.get_subscription_count)
        # The node may discover a publisher later than that publisher discovers the node.
        if leaf != "measurements" and not hasattr(publisher, "proven"):
            timer = rig.repeat(lambda p=publisher, m=message: p.publish(m), 0.3)
            rig.diagnosis("b", lambda values, n=expected: int(values.get(key, 0)) > n)
            timer.cancel()
            rig.diagnosis("b")
            expected, publisher.proven = int(rig.diagnosis("b")[key]), True
        publisher.publish(message)
        expected += 1
        if leaf == "imu":  # only the newest reading is kept
            rig.diagnosis("b", lambda values, n=expected: int(values[key]) >= n)
    diagnosis = rig.diagnosis("b", lambda values: int(values.get(key, 0)) >= expected)
    assert int(diagnosis[key]) == expected
    assert_unmoved(rig)


def test_nan_means_not_measured_there_and_back():
    message = measurement("b", "a", ELSEWHERE, (0, 0))
    for path, field in zip(message.paths, ("range", "aoa", "aod"), strict=True):
        setattr(path, field, math.nan)
    read = from_measurement(to_measurement(from_measurement(message)))
    check_measurement(read)
    assert (np.isnan(read.paths) == np.eye(3, 8)).all()


def test_a_flood_is_dropped_with_few_warnings(victim):
    rig, message = victim, measurement("b", "a", PLACES["b"], PLACES["a"])
    publisher = rig.publisher(MultipathMeasurement, rig.topic("b", "measurements"))
    timer = rig.repeat(lambda: [publisher.publish(message) for _ in range(200)])
    diagnosis = rig.diagnosis("b", lambda values: int(values.get("dropped: flood", 0)) > 1000)
    timer.cancel()
    assert diagnosis["message"] == "localized; dropping bad messages"
    assert 1 <= rig.sensor_log().count("dropped in all") < 100
    assert_unmoved(rig)


def test_neighbors_beyond_the_limit_are_dropped(rig):
    rig.anchor("a", neighbor_timeout=600)
    publisher = rig.publisher(MultipathMeasurement, "/a/measurements")
    rig.wait(publisher.get_subscription_count)
    rig.belief("a")
    messages = [measurement("a", f"n{i}", (0, 0), (3, 1)) for i in range(MAX_NEIGHBORS + 3)]
    rig.repeat(lambda: list(map(publisher.publish, messages)), 1.0)
    diagnosis = rig.diagnosis("a", lambda values: int(values["neighbors"]) >= MAX_NEIGHBORS)
    assert diagnosis["neighbors"] == str(MAX_NEIGHBORS)
    assert rig.diagnosis("a", lambda values: "dropped: too many neighbors" in values)


def test_a_node_outlives_input_that_is_within_limits_and_has_no_solution(rig):
    rig.anchor("a", heartbeat=0.2)
    rig.sensor("b", heartbeat=0.2)
    Radios(rig, PLACES, [("b", "a"), ("b", "ghost")])
    forged = copy.deepcopy(rig.found("b", PLACES["b"]))
    forged.node, forged.hops = "ghost", 1
    forged.stages = [1e10 * (-1) ** i for i in range(len(forged.stages))]
    forged.probes = [*forged.probes[:RADIO_NUMBERS], *[1e10] * (len(forged.probes) - RADIO_NUMBERS)]
    report = LinkReport(incarnation=forged.incarnation, version=1)
    report.measurement.node, report.measurement.neighbor = "ghost", "b"

    def forge():
        forged.sequence, forged.pulse = forged.sequence + 1, forged.pulse + 1
        forged.round += 1
        rig.publisher(LinkReport, "/b/links").publish(report)
        rig.publisher(Belief, "/ghost/belief").publish(forged)

    timer = rig.repeat(forge)
    rig.diagnosis("b", lambda values: "dropped: unsolvable" in values)
    timer.cancel()
    rig.belief("b", lambda belief: belief.heard == 1)
    rig.found("b", PLACES["b"])
    assert all(np.abs(belief.stages).max(initial=0) <= 1e10 for belief in rig.beliefs("b"))
