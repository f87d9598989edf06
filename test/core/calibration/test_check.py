import math
import warnings
from dataclasses import replace

import numpy as np
import pytest

from flawed import FLAWS, busiest, flawed, with_angles, with_noise, with_settings
from wsn_localization import InputWarning, simulate, solve
from wsn_localization.core.calibration import patches
from wsn_localization.report.residuals import residual_section
from wsn_localization.report.scores import score


def quietly(case, method="central"):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return solve(case.paths, case.network, method)


@pytest.mark.parametrize(
    ("flaw", "radio"),
    [
        ("low noise", "bearing"),
        ("delays", "range"),
        ("askew", "multipath"),
        ("turned", "range-angle"),
        ("anchor turned", "bearing"),
        ("upside down", "mixed"),
        ("heights", "range"),
        ("anchor moved", "range"),
    ],
)
def test_one_warning_names_the_flaw_and_the_ellipses_widen(flaw, radio):
    case, name = flawed(flaw, radio, seed=0)
    with pytest.warns(InputWarning, match=FLAWS[flaw]) as caught:
        estimates = solve(case.paths, case.network, "central").estimates
    assert len(caught) == 1
    assert (name or "") in str(caught[0].message)
    assert score(estimates, case.truth).coverage >= 0.75


def test_raw_ranges_put_no_node_a_hundred_metres_outside_its_room():
    case = flawed("raw ranges", "range", seed=0)[0]
    with pytest.warns(InputWarning, match="range offset makes every range 15[45]"):
        assert "localized" not in solve(case.paths, case.network, "central").estimates.status


@pytest.mark.parametrize("radio", ["multipath", "range-angle", "range", "bearing", "mixed"])
def test_sound_radios_get_no_warning(radio):
    assert quietly(flawed("none", radio, seed=1)[0]).settled


def test_bp_widens_as_central_does():
    case = with_noise(simulate("room", nodes=8, seed=1), 0.4)
    with pytest.warns(InputWarning, match=r"noise is set too low .*2\.\d times for angles"):
        found = [solve(case.paths, case.network, m).estimates for m in ("bp", "central")]
    right = quietly(with_noise(case, 2.5)).estimates
    for estimates in found:
        assert 0.6 < estimates.covariance.sum() / right.covariance.sum() < 4


def test_doubt_about_a_delay_is_shared_by_all_paths_of_a_link():
    case = simulate("room", nodes=2, seed=0)
    plain = quietly(case).estimates.covariance[1]
    doubted = quietly(with_settings(case, ["s0"], range_offset_sd=0.2)).estimates.covariance[1]
    assert np.trace(doubted - plain) > 0.2**2


def test_one_turned_radio_is_found_in_a_network_that_is_checked_in_patches(monkeypatch):
    monkeypatch.setattr(patches, "PATCH", patches.PatchModel(whole=30, size=25))
    case = simulate("random", nodes=80, seed=1, paths=4)
    quietly(case)
    turned = with_angles(case, ["s60"], lambda angle: angle - math.radians(40))
    with pytest.warns(InputWarning, match="heading of 's60' is wrong"):
        solve(turned.paths, case.network, "central")


def test_the_residuals_show_a_nodes_bias_and_its_id_stays_text():
    case = simulate("room", nodes=16, seed=0, radio="range-angle", blocked=0.0, angle_sd=0.03)
    name = busiest(case, anchor=False)
    case = with_angles(case, [name], lambda angle: angle + 0.06)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solution = solve(case.paths, case.network, "central")
    found, node = solution.residuals, solution.estimates.ids.index(name)
    assert np.nanargmax(np.abs(found.angle)) == np.argmax(found.misfit) == node
    assert found.angle[node] == pytest.approx(0.06, abs=0.025)
    assert 0.6 < np.median(found.misfit) < 1.2
    assert found.paths.sum() == 2 * len(solution.paths.first)
    ids = tuple("<b>" if other == name else other for other in solution.estimates.ids)
    html = residual_section(replace(solution, estimates=replace(solution.estimates, ids=ids)))[-1]
    assert "<tbody><tr><td>&lt;b&gt;" in html
    with pytest.warns(InputWarning, match="pairwise skips"):
        assert residual_section(solve(case.paths, case.network, "pairwise", rounds=0)) == []


@pytest.mark.parametrize("seed", [2, 3, 6])
def test_a_room_with_no_direct_path_is_not_taken_for_one_with_a_range_offset(seed):
    assert quietly(simulate("room", nodes=12, seed=seed, direct=False)).settled


def test_a_turned_anchor_that_has_one_link_is_named():
    case, name = flawed("anchor turned", "multipath", seed=1, nodes=9)
    with pytest.warns(InputWarning, match=f"heading of {name!r} is wrong .*turned by 2"):
        solve(case.paths, case.network, "central")


def test_bounces_alone_give_a_range_offset_without_bias():
    case = simulate("random", nodes=150, seed=0, delays=(0.3, 0.0))
    with pytest.warns(InputWarning, match=r"every range 0\.(5\d|6\d|70) m too long"):
        solve(case.paths, case.network, "central")
