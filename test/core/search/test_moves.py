"""Fixed nodes whose links jump, in a log and on state machines: failures, and true moves."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest

from geometry_by_hand import table
from radios_by_hand import anchored, direct
from wsn_localization import InputWarning, Paths, solve
from wsn_localization.core.search.moves import Standing, refused
from wsn_localization.node.protocol.messages import join_measurements, split_measurements
from wsn_localization.sim.swarm import Swarm

PLACES = {"a": (0, 0), "b": (12, 0.3), "c": (11.6, 9), "d": (0.4, 8.7), "t": (4, 3), "u": (8, 6)}
TAG = "ta tb tc td"
PERIOD = 0.2  # s
ways = pytest.mark.parametrize("live", [False, pytest.param(True, marks=pytest.mark.slow)])


class Hall:
    """Each link is measured once a period, by the first node of its pair."""

    def __init__(self, live, pairs=TAG, parts="range", anchors="abcd", **settings):
        self.pairs, self.parts, self.places = pairs.split(), parts, dict(PLACES)
        self.ids, self.rng = tuple(sorted(set(pairs) - {" "})), np.random.default_rng(0)
        self.network = replace(anchored(anchors, PLACES), **settings)
        self.swarm, self.log, self.time = Swarm(self.network) if live else None, [], 1000.0
        for name in set(self.ids) - set(anchors) if live else ():
            self.swarm.start(name)

    def measure(self, seconds, failing="", value=lambda true: 655.35):
        """Return the worst error of a localized live node meanwhile."""
        worst = 0.0
        for _ in range(round(seconds / PERIOD)):
            paths = table([direct(*pair, self.places, self.parts) for pair in self.pairs])
            paths.range[:] += self.rng.normal(0, 0.05, len(paths))
            paths.aoa[:] += self.rng.normal(0, 0.02, len(paths))
            for row in (self.pairs.index(pair) for pair in failing.split()):
                paths.range[row] = value(paths.range[row])
            news = [replace(m, stamp=self.time) for m in split_measurements(paths)]
            self.log, self.time = self.log + news, self.time + PERIOD
            if self.swarm:
                for measurement in news:
                    self.swarm.measure(measurement)
                self.swarm.run(PERIOD)
                worst = max(worst, *self.errors(self.swarm.positions(self.ids)))
        return worst

    def errors(self, positions):
        errors = np.hypot(*(positions - [self.places[name] for name in self.ids]).T)
        return np.nan_to_num(errors, nan=math.inf)

    def result(self):
        """Return the worst error, infinite for an unlocalized node, and the warnings."""
        if self.swarm:
            said = [a.detail for s in self.swarm.sensors.values() for a in s.warnings.current]
            return self.errors(self.swarm.positions(self.ids)).max(), " ".join(said)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            found = solve(join_measurements(self.ids, self.log), self.network).estimates
        positions = found.position[[found.ids.index(name) for name in self.ids]]
        return self.errors(positions).max(), " ".join(str(w.message) for w in caught)


@ways
@pytest.mark.parametrize(
    ("options", "failing", "value"),
    [
        ({}, "tb tc", lambda _: 655.35),
        ({}, TAG, lambda _: 655.35),
        ({}, "tb tc", lambda _: 0.01),
        ({}, "ta tb tc", lambda _: 20.0),
        ({}, "tb tc", lambda true: 50 + 1000 * (true % 0.1)),
        ({"pairs": "ta tb tc", "anchors": "abc"}, "ta", lambda true: true + 1.5),
        ({"pairs": "at bt ct dt"}, "bt ct", lambda _: 655.35),
        ({"pairs": f"{TAG} ua ub uc ud tu"}, "tb tc tu", lambda _: 655.35),
        ({"pairs": "at", "parts": "range aoa", "anchors": "a"}, "at", lambda _: 655.35),
    ],
    ids=["two", "all", "short", "plausible", "garbage", "blocked", "theirs", "mesh", "one link"],
)
def test_two_seconds_of_failure_do_not_overrule_eight_good_ones(options, failing, value, live):
    hall = Hall(live, **options)
    hall.measure(8)
    assert hall.measure(2.4, failing, value) < 0.1
    error, said = hall.result()
    assert error < 0.1
    assert "fit no move" in said


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="in line with two anchors, the longer range fits a move")
def test_an_obstacle_on_one_of_three_links_is_no_move():
    hall = Hall(True, "ta tb tc", anchors="abc")
    hall.measure(8)
    assert hall.measure(2.4, "tb", lambda true: true + 1.5) < 0.1


@ways
def test_a_failure_that_lasts_is_held_off_while_other_anchors_confirm_the_place(live):
    hall = Hall(live)
    hall.measure(4)
    assert hall.measure(14, "tb tc") < 0.1
    assert hall.result()[0] < 0.1


@ways
@pytest.mark.parametrize("options", [{}, {"link_timeout": 3.0}], ids=["patience", "timeout"])
def test_a_place_that_nothing_confirms_is_given_up_and_comes_back(options, live):
    hall = Hall(live, **options)
    hall.measure(4)
    hall.measure(7 if options else 14, TAG)
    assert hall.result()[0] == math.inf
    hall.measure(3)
    assert hall.result()[0] < 0.1


@ways
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"pairs": f"{TAG} ua ub uc ud tu"},
        {"pairs": "at tu", "parts": "range aoa", "anchors": "a"},
        {"pairs": "at bt ct", "parts": "aoa", "anchors": "abc"},
    ],
    ids=["tag", "mesh", "chain", "bearings"],
)
@pytest.mark.parametrize("place", [(4.5, 3.6), (3, 4), (9, 2)], ids=str)
def test_a_move_that_the_links_agree_on_is_followed(place, options, live):
    hall = Hall(live, **options)
    hall.measure(4)
    hall.places["t"] = place
    hall.measure(4)
    error, said = hall.result()
    limit = 0.3 if hall.parts == "aoa" else 0.15  # 2 degrees are 0.3 m at these distances
    assert (error < limit, "fit no move" in said) == (True, False)


@pytest.mark.parametrize(("believed", "kept"), [((4, 3), True), ((3, 4), False)])
def test_an_anchor_lets_go_of_a_reading_once_the_other_end_has_taken_the_new_one(believed, kept):
    """The range is the same at both places, so the earlier reading fits either in part."""
    earlier, newest = (
        table([direct("a", "t", PLACES | {"t": place}, "range aoa")]) for place in [(4, 3), (3, 4)]
    )
    standing = Standing(np.array([[0.0, 0, 0], [*believed, 0]]), np.zeros((2, 3, 3)))
    judges = np.array([True, False])
    found = refused(earlier, newest, np.ones(1), anchored("a", PLACES), standing, judges)
    assert found.tolist() == [kept]


@pytest.mark.slow
def test_a_chain_that_no_loop_checks_stays_localized_while_its_readings_come_in():
    assert Hall(True, "at tu", "range aoa", "a").measure(2) < 0.3


@ways
def test_a_move_is_followed_although_one_link_is_blocked_at_the_new_place(live):
    moved, always_there = Hall(live), Hall(live)
    moved.measure(4)
    for hall in (moved, always_there):
        hall.places["t"] = 9, 6
        hall.measure(4, "tb", lambda true: true + 1.2)
    assert moved.result() == (pytest.approx(always_there.result()[0], abs=0.1), "")


@ways
def test_a_move_out_of_an_anchors_reach_is_followed(live):
    hall = Hall(live)
    hall.measure(4)
    hall.places["t"], hall.pairs = (9, 6), hall.pairs[1:]
    hall.measure(4)
    assert hall.result()[0] < 0.15


@ways
def test_a_failure_after_a_move_leaves_the_node_at_its_new_place(live):
    hall = Hall(live)
    hall.measure(4)
    hall.places["t"] = 9, 6
    hall.measure(6)
    hall.measure(2, "tb tc")
    assert hall.result()[0] < 0.1


@ways
@pytest.mark.parametrize("between", ["", "tb tc"], ids=["a good reading", "another value"])
def test_a_failure_that_is_broken_by_something_else_is_still_one(between, live):
    hall = Hall(live)
    hall.measure(4)
    hall.measure(1.6, "tb tc")
    hall.measure(1.6 if between else PERIOD, between, lambda _: 327.67)
    hall.measure(1.6, "tb tc")
    assert hall.result()[0] < 0.1


@ways
def test_nodes_that_are_carried_off_together_are_followed_in_the_end(live):
    hall = Hall(live, "at au tu ut", "range aoa", "a")
    hall.measure(4)
    hall.places |= {"t": (6, 1), "u": (10, 4)}
    hall.measure(14)
    assert hall.result()[0] < 0.15


@ways
@pytest.mark.parametrize("failing", ["ta tb tc", TAG])
def test_a_node_with_a_deviation_far_beyond_its_hall_is_not_localized(failing, live):
    hall = Hall(live, f"{TAG} ua ub uc ud")
    hall.measure(6, failing)
    assert hall.result()[0] == math.inf


def test_the_papers_method_takes_the_newest_readings_as_published():
    ranges = np.r_[5 + 0.01 * np.arange(10), [655.35] * 5]
    angles = {"aoa": np.full(15, math.pi), "aod": np.zeros(15), "time": np.arange(15) / 2}
    paths = Paths.from_columns(("a", "t"), [1] * 15, [0] * 15, range=ranges, **angles)
    found = solve(paths, anchored("a", PLACES), "pairwise").estimates
    assert found.position[1, 0] == pytest.approx(655.35, abs=0.1)
