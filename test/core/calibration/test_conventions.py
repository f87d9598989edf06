import math
import warnings
from dataclasses import replace

import numpy as np
import pytest

from wsn_localization import InputWarning, NodeConfig, Noise, simulate, solve
from wsn_localization.report.scores import mirrored

CASE = simulate("random", nodes=12, seed=2, paths=4)
MISTAKES = {
    "angles run clockwise": lambda p: replace(p, aoa=-p.aoa, aod=-p.aod),
    "aoa and aod are swapped": lambda p: replace(p, aoa=p.aod, aod=p.aoa),
    "reversed by 180 degrees": lambda p: replace(p, aod=p.aod + math.pi),
}


def with_nodes(**nodes):
    return replace(CASE.network, nodes={**CASE.network.nodes, **nodes})


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_wrong_convention_is_named_when_headings_differ(cause):
    headings = np.linspace(0, 5, 12)
    paths = CASE.paths
    paths = replace(
        paths, aoa=paths.aoa - headings[paths.node], aod=paths.aod - headings[paths.neighbor]
    )
    nodes = {
        n: replace(c, heading=h)
        for (n, c), h in zip(CASE.network.nodes.items(), headings, strict=True)
    }
    with pytest.warns(InputWarning, match=f"fit no geometry.*{cause}"):
        solve(MISTAKES[cause](paths), with_nodes(**nodes), "central")


@pytest.mark.parametrize("cause", list(MISTAKES)[:2])
def test_a_mirrored_map_is_shown_by_more_anchors_or_by_the_truth(cause):
    paths = MISTAKES[cause](CASE.paths)
    anchors = {f"s{i}": NodeConfig(tuple(CASE.truth.position[i])) for i in (4, 9)}
    with pytest.warns(InputWarning, match=cause):
        solve(paths, with_nodes(**anchors), "central")
    assert cause in mirrored(solve(paths, CASE.network).estimates, CASE.truth, CASE.network)


def test_a_wrong_heading_is_named_with_the_right_one():
    with pytest.warns(InputWarning, match=r"heading of 's5' is wrong \(the data fit -?[0-2] deg"):
        solve(CASE.paths, with_nodes(s5=NodeConfig(heading=1.0)))


def test_noise_set_far_too_low_is_named():
    with pytest.warns(InputWarning, match="noise is set far too low"):
        solve(CASE.paths, replace(CASE.network, noise=Noise(0.01, math.radians(0.2))), "central")


def test_random_angles_get_a_general_warning():
    aoa = np.random.default_rng(0).uniform(-3, 3, len(CASE.paths))
    with pytest.warns(InputWarning, match="fit no geometry: check"):
        solve(replace(CASE.paths, aoa=aoa), CASE.network, "central")


@pytest.mark.parametrize(
    "settings", [{"direct": False}, {"aoa_only": True, "missed": 0.1}, {"false": 0.25}], ids=str
)
def test_hard_but_honest_data_get_no_warning(settings):
    case = simulate("room", **settings)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        estimates = solve(case.paths, case.network, "central").estimates
    assert mirrored(estimates, case.truth, case.network) is None
