"""Places from logs with no known position."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from wsn_localization import InputError, Network, NodeConfig, Noise, Paths, simulate
from wsn_localization.core.model import take
from wsn_localization.core.surveying.survey import survey
from wsn_localization.core.tracking.guide import guide
from wsn_localization.sim.heights import Hall

SQUARE = {"a": 0j, "b": 8 + 0j, "c": 7.5 + 6j, "d": 0.5 + 5.5j, "e": 4 + 2j}


def bare(network, **settings):
    nodes = {n: replace(c, anchor=None, **settings) for n, c in network.nodes.items()}
    return replace(network, nodes=nodes)


def surveyed(paths, network=None, frame=None):
    return survey(paths, network or Network({}), {}, partial(guide, paths, {}, {}), frame)


def places(network):
    return {name: complex(*c.anchor) for name, c in network.nodes.items() if c.anchor}


def misfit(found, true):
    """Return each anchor's error after a rigid fit that may mirror, and its deviation."""
    own = places(found.network)
    ours, theirs = (np.array([p[name] for name in own]) for p in (own, true))
    ours, theirs = ours - ours.mean(), theirs - theirs.mean()
    errors = (
        abs(p * np.exp(1j * np.angle(np.vdot(p, theirs))) - theirs) for p in (ours, ours.conj())
    )
    return min(errors, key=np.linalg.norm), np.array(
        [found.network.nodes[n].anchor_sd for n in own]
    )


def ranged(true, pairs=None, offset=0.0):
    ids, rng = tuple(true), np.random.default_rng(0)
    pairs = pairs or [(a, b) for a in ids for b in ids if a < b]
    length = [abs(true[a] - true[b]) + offset + rng.normal(0, 0.02) for a, b in pairs]
    return Paths.from_columns(
        ids, *np.transpose([list(map(ids.index, p)) for p in pairs]), range=length
    )


def walked(way, true=SQUARE):
    ids, time = (*true, "tag"), np.arange(60) / 2
    length = abs(np.array(list(true.values())) - way(time)[:, None]).ravel()
    length += np.random.default_rng(0).normal(0, 0.05, len(length))
    at, anchor = np.divmod(np.arange(len(length)), len(true))
    paths = Paths.from_columns(ids, at * 0 + len(true), anchor, range=length, time=time[at])
    return paths, Network({"tag": NodeConfig(mobile=True, heading_sd=math.inf)})


@pytest.mark.parametrize("seed", range(4))
def test_radios_that_range_each_other_are_placed(seed):
    case = simulate("random", nodes=20, seed=seed, radio="range")
    found = surveyed(case.paths, bare(case.network))
    error, sd = misfit(found, dict(zip(case.truth.ids, case.truth.position @ [1, 1j], strict=True)))
    assert len(error) >= 18
    assert np.mean(error**2) ** 0.5 < 0.25
    assert np.mean(error < 2.45 * sd) >= 0.85


@pytest.mark.parametrize(("offset", "singly"), [(0.0, False), (0.4, True), (155.0, False)])
def test_a_carried_tag_places_the_anchors_and_shows_their_offset(offset, singly):
    case = Hall(blocked=0.05).carried(0, rate=9 if singly else 2, bias=0.3)
    paths = take(case.paths, (np.rint(9 * case.paths.time) % 6 == case.paths.node) | (not singly))
    found = surveyed(replace(paths, range=paths.range + offset), bare(case.network))
    error, sd = misfit(found, places(case.network))
    assert len(error) == 6
    assert (error < np.minimum(2.45 * sd, 0.25)).all()
    assert 2 * found.network.nodes["a0"].range_offset == pytest.approx(offset, abs=0.15)


def test_anchors_above_a_tag_are_noticed_where_no_height_is_stated():
    case = Hall((3.0,) * 5, (0.99, 1.01)).carried(0, rate=2, bias=0)
    found = surveyed(case.paths, bare(case.network, height=None, height_range=None))
    assert misfit(found, places(case.network))[0].max() < 0.15
    nodes = found.network.nodes
    assert nodes["a0"].height - nodes["tag"].height == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("frame", ["abc", "bac", "dce"])
def test_the_frame_is_that_which_was_asked_for(frame):
    found = surveyed(ranged(SQUARE), frame=frame)
    first, second, third = (places(found.network)[name] for name in frame)
    assert (first, second.imag) == (0, 0)
    assert min(second.real, third.imag) > 0
    assert f"{frame[2]!r} to the left" in found.frame
    assert misfit(found, SQUARE)[0].max() < 0.05


def test_stated_positions_set_the_frame_and_the_side():
    far, true = 4e5 + 5e6j, {name: place.conjugate() * 1j for name, place in SQUARE.items()}
    nodes = {n: NodeConfig(start=((far + true[n]).real, (far + true[n]).imag)) for n in "abd"}
    found = places(surveyed(ranged(SQUARE), Network(nodes)).network)
    assert [found[name] - far for name in true] == pytest.approx(list(true.values()), abs=0.06)


def test_angles_leave_no_mirror_image_and_the_headings_turn_with_the_frame():
    case = simulate("room", nodes=6, seed=0)
    true = dict(zip(case.truth.ids, case.truth.position @ [1, 1j], strict=True))
    first, second, third = case.truth.ids[:3]
    if ((true[third] - true[first]) / (true[second] - true[first])).imag < 0:
        first, second = second, first
    found = surveyed(case.paths, bare(case.network), (first, second, third)).network
    turn = -np.angle(true[second] - true[first])
    for name, place in places(found).items():
        assert abs(place - (true[name] - true[first]) * np.exp(1j * turn)) < 0.3
        assert abs(math.remainder(found.nodes[name].heading - turn, math.tau)) < 0.05
    with pytest.raises(InputError, match="to the right"):
        surveyed(case.paths, bare(case.network), (second, first, third))


def test_what_has_too_few_links_gets_no_place():
    true = SQUARE | {"two": 10 + 3j, "one": -3 + 1j, "x": 20j, "y": 25j}
    pairs = [(a, b) for a in SQUARE for b in SQUARE if a < b]
    found = surveyed(ranged(true, [*pairs, ("two", "b"), ("two", "c"), ("one", "a"), ("x", "y")]))
    assert set(places(found.network)) == set(SQUARE)
    assert all(repr(name) in " ".join(found.open) for name in ("two", "one", "x", "y"))


def test_three_radios_show_no_offset_and_say_so():
    found = surveyed(ranged({name: SQUARE[name] for name in "abc"}, offset=0.3))
    assert len(places(found.network)) == 3
    assert not found.network.nodes["a"].range_offset
    assert "a range offset that all radios share" in " ".join(found.open)


@pytest.mark.parametrize("way", [lambda t: 1 + 0.2 * t + 3.5j, lambda t: 3 + 3j + 0 * t])
def test_a_walk_along_a_line_or_none_at_all_is_refused(way):
    with pytest.raises(InputError, match="not along one line"):
        surveyed(*walked(way))


@pytest.mark.parametrize(("across", "doubted"), [(0.7, True), (2.4, False)])
def test_a_narrow_walk_is_doubted(across, doubted):
    found = surveyed(*walked(lambda t: 4 + 3j + 3 * np.cos(t / 4) + 1j * across * np.sin(t / 4)))
    assert any("nearly straight" in doubt for doubt in found.doubts) == doubted


def test_bearings_alone_are_refused():
    case = simulate("random", nodes=10, seed=0, radio="bearing")
    with pytest.raises(InputError, match="takes ranges"):
        surveyed(case.paths, bare(case.network))


@pytest.mark.slow
@pytest.mark.parametrize("span", [None, (0.0, 2.0)])
def test_anchors_high_above_the_tag_need_no_height(span):
    case = Hall((4.0,) * 6, (0.95, 1.05), noise=Noise(0.05, 0.1)).carried(0, rate=2)
    tag = replace(case.network.nodes["tag"], height_range=span)
    found = surveyed(case.paths, Network({"tag": tag}))
    error, sd = misfit(found, places(case.network))
    assert len(error) == 6
    assert np.all(error < 3 * sd)
    # Under one level, a height that may change can take up a change of shape.
    assert sd.max() > 0.15 if span else error.max() < 0.3
    nodes = found.network.nodes
    assert nodes["a0"].height - nodes["tag"].nominal_height == pytest.approx(3, abs=0.25)
    assert "height_m" in found.open[0]


def test_stated_anchors_that_are_close_together_hold_the_frame_poorly():
    true = SQUARE | {"f": 0.3 + 0j}
    found = surveyed(ranged(true), Network({"a": NodeConfig((0, 0)), "f": NodeConfig((0.3, 0))}))
    assert found.network.nodes["c"].anchor_sd > 1
    assert not found.doubts


def test_a_mistyped_anchor_is_named_and_one_that_is_not_in_the_log_stays():
    typed = {"a": (0, 0), "b": (8, 0), "c": (7.5, 3), "far": (30, 5)}
    network = Network({name: NodeConfig(at) for name, at in typed.items()})
    found = surveyed(ranged(SQUARE), network)
    assert "do not fit the log: 'c'" in found.doubts[0]
    assert found.network.nodes["far"].anchor == (30, 5)
    assert "'far' is left out" in surveyed(ranged(SQUARE), network, ["a", "b", "c"]).doubts[0]
