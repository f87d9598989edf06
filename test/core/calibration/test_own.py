import math
from dataclasses import replace

import numpy as np
import pytest

from flawed import flawed, with_angles, with_settings
from wsn_localization import simulate
from wsn_localization.core.calibration.own import check_own
from wsn_localization.core.model import take
from wsn_localization.core.network.estimate import estimate
from wsn_localization.core.network.problem import prepare
from wsn_localization.core.tracking.log import without_nodes


def checks(case, names=None, reported=None):
    """Return what nodes make of their own links, at `central`'s poses of the `reported` case."""
    problem = prepare(case.paths, case.network)
    found = estimate(prepare(case.paths, (reported or case).network)).marginals
    paths, result = problem.paths, {}
    poses = found.pose + np.outer(problem.radios.heading, [0, 0, 1])
    for name in names or problem.ids:
        node = problem.ids.index(name)
        own = take(paths, (paths.node == node) | (paths.neighbor == node))
        star = [node, *sorted({*own.node, *own.neighbor} - {node})]
        place = np.zeros(len(poses), int)
        place[star] = range(len(star))
        ids = tuple(problem.ids[i] for i in star)
        own = replace(own, ids=ids, node=place[own.node], neighbor=place[own.neighbor])
        configs = [problem.configs[i] for i in star]
        result[name] = check_own(own, configs, problem.noise, poses[star], found.covariance[star])
    return result


def warnings_of(found):
    return {name: check.summary for name, check in found.items() if check.summary}


@pytest.mark.parametrize(
    ("flaw", "radio", "summary"),
    [
        ("none", "multipath", None),
        ("turned", "multipath", "radio turned"),
        ("anchor turned", "multipath", "radio turned"),
        ("turned", "range-angle", "radio turned"),
        ("upside down", "multipath", "angles mirrored"),
    ],
)
def test_only_the_node_that_has_the_flaw_warns(flaw, radio, summary):
    case, name = flawed(flaw, radio, seed=1, nodes=9)
    found = checks(case)
    assert warnings_of(found) == ({name: summary} if name else {})
    if "turned" in flaw:
        assert math.degrees(found[name].turn) == pytest.approx(25, abs=8)
        assert found[name].widening.added[0, 2, 2] > math.radians(15) ** 2


@pytest.mark.parametrize(
    ("flaw", "summary"), [("low noise", "noise too low"), ("folded", "angles folded")]
)
def test_a_flaw_of_all_radios_is_seen_from_one(flaw, summary):
    check = checks(flawed(flaw, "multipath", seed=0)[0], ["s8"])["s8"]
    assert check.summary == summary
    assert check.widening.factor[0] > 3 or np.trace(check.widening.added[0]) > 1


@pytest.mark.slow
@pytest.mark.parametrize(("scene", "seed"), [("robot", 0), ("floor-plan", 0), ("floor-plan", 3)])
def test_double_bounces_in_a_sound_floor_plan_are_blamed_on_no_radio(scene, seed):
    case = simulate(scene, seed=seed)
    case = replace(case, paths=without_nodes(case.paths, ["robot"]))
    assert warnings_of(checks(case, [name for name in case.paths.ids if name != "robot"])) == {}


def test_a_turned_radio_that_doubts_its_heading_drags_nobody_and_still_warns():
    clean = simulate("random", nodes=10, seed=3, paths=4)
    case = with_angles(clean, ["s4"], lambda angle: angle - math.radians(90))
    assert math.degrees(checks(case, ["s4"])["s4"].turn) == pytest.approx(90, abs=5)
    doubting = with_settings(case, ["s4"], heading_sd=math.inf)
    assert warnings_of(checks(case, ["s4"], reported=doubting)) == {"s4": "radio turned"}
    sound, found = (estimate(prepare(c.paths, c.network)).marginals for c in (clean, doubting))
    apart = np.hypot(*(found.pose - sound.pose)[:, :2].T)
    assert (apart <= np.sqrt(np.einsum("nii->n", sound.covariance))).all()
