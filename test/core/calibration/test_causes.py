"""A warning names a cause only if that explains the misfit."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drives import Drive
from flawed import RADIOS
from geometry_by_hand import table
from radios_by_hand import anchored, measured
from wsn_localization import InputError, InputWarning, Network, NodeConfig, simulate, solve
from wsn_localization.core.calibration.calibrate import calibrate
from wsn_localization.core.calibration.units import wrong_unit
from wsn_localization.core.model import take
from wsn_localization.core.tracking.solve import track

UNITS = {"feet": 0.3048, "inches": 0.0254, "centimetres": 0.01, "millimetres": 0.001}


def only_warning(paths, network):
    with pytest.warns(InputWarning) as caught:
        solution = solve(paths, network, "central")
    assert len(caught) == 1
    return str(caught[0].message), solution


def retyped(network, change):
    nodes = {n: replace(c, anchor=c.anchor and change(*c.anchor)) for n, c in network.nodes.items()}
    return replace(network, nodes=nodes)


def in_unit(network, metres):
    return retyped(network, lambda x, y: (x / metres, y / metres))


@pytest.mark.slow
@pytest.mark.parametrize("radio", RADIOS)
def test_nonsense_has_no_cause_and_the_advice_fits_the_radios(radio):
    case, rng = simulate("room", nodes=10, radio=radio), np.random.default_rng(0)
    paths = replace(
        case.paths,
        range=case.paths.range * rng.uniform(0.3, 2, len(case.paths)),
        aoa=case.paths.aoa + rng.uniform(-3, 3, len(case.paths)),
    )
    said = only_warning(paths, case.network)[0]
    assert "no cause was found" in said
    assert "cause is" not in said
    assert ("angles" in said, "ranges" in said) == (radio != "range", radio != "bearing")


def test_expired_measurements_are_not_said_to_be_none():
    places = {"a": (0, 0), "b": (4, 1), "c": (2, 5)}
    paths = replace(table(measured("ba ca", places)), time=np.array([0.0, 60.0]))
    network = replace(anchored("a", places, d=NodeConfig()), link_timeout=10.0)
    reasons = solve(paths, network).reasons
    assert ("expired" in reasons["b"], reasons["d"]) == (True, "it has no measurements")


@pytest.mark.parametrize(
    ("unit", "radio"),
    [
        ("millimetres", "range"),
        *(pytest.param(u, r, marks=pytest.mark.slow) for u in UNITS for r in RADIOS[:2]),
        pytest.param("feet", "range", marks=pytest.mark.slow),
    ],
)
def test_anchors_in_another_unit_are_named_and_place_nobody(unit, radio):
    case = simulate("room", nodes=8, radio=radio, anchors=4 if radio == "range" else 2)
    said, solution = only_warning(case.paths, in_unit(case.network, UNITS[unit]))
    assert f"positions seem to be in {unit}" in said
    assert "localized" not in solution.estimates.status
    assert np.isnan(solution.estimates.position[-1]).all()


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["feet", "millimetres"])
@pytest.mark.parametrize("online", [False, True])
def test_a_track_and_a_calibration_name_the_unit_too(unit, online):
    drive = Drive(duration=8, period=0.2)
    network = in_unit(drive.network, UNITS[unit])
    with pytest.warns(InputWarning, match=unit):
        tracks = track(drive.paths, network, drive.odometry, {}, solve, online=online)[1]
    assert set(tracks.estimates.status) == {"unlocalized"}
    with pytest.raises(InputError, match=unit):
        calibrate(drive.paths, network)


def test_a_unit_is_named_beside_another_flaw():
    case = simulate("room", nodes=8, radio="range", delays=(0.6, 0.3))
    assert "millimetres" in only_warning(case.paths, in_unit(case.network, 0.001))[0]


def test_a_robot_that_hears_each_far_anchor_only_when_near_is_in_metres():
    anchors = {f"a{i}": (40.0 * i, 3.0 * (i % 2)) for i in range(4)}
    drive = Drive({"robot": lambda t: np.array([t, 1.5, 0])}, anchors=anchors, duration=120)
    assert wrong_unit(take(drive.paths, drive.paths.range < 6), drive.network, {}, True) is None


def test_ranges_in_another_unit_are_named():
    case = simulate("room", nodes=8, radio="range")
    said = only_warning(replace(case.paths, range=100 * case.paths.range), case.network)[0]
    assert "ranges seem to be in centimetres" in said


@pytest.mark.parametrize("radio", ["range", "bearing"])
@pytest.mark.parametrize("origin", [(47.3, 8.2), (151.2, -33.9), (-0.13, 51.5)], ids=str)
def test_latitudes_are_named_with_what_to_type(origin, radio):
    case = simulate("room", nodes=7, radio=radio)
    network = retyped(case.network, lambda x, y: (origin[0] + y / 111e3, origin[1] + x / 75e3))
    said, solution = only_warning(case.paths, network)
    assert all(word in said for word in ("latitude", "in metres", "UTM"))
    assert "localized" not in solution.estimates.status


def test_anchors_that_are_truly_close_together_are_in_metres():
    places = {"a": (47.0, 8.0), "b": (47.2, 8.0), "t": (60.0, 20.0)}
    network = Network({name: NodeConfig(places[name]) for name in "ab"})
    found = solve(table(measured("at bt", places)), network).estimates
    assert math.dist(found.position[2], places["t"]) < 0.05
