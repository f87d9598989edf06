"""What a filter does with the whole paths of an observation, given the surfaces that it knows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wsn_localization.core.factors.motion import COASTING
from wsn_localization.core.factors.reading import ELEVATION, Readings
from wsn_localization.core.model import Floats, take
from wsn_localization.core.search.rivals import CONTEST
from wsn_localization.core.tracking import reflections
from wsn_localization.core.tracking.bank import longer_sd
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.new_surfaces import learned
from wsn_localization.core.tracking.observations import Heard
from wsn_localization.core.tracking.settings import ERRORS, RIVALS
from wsn_localization.core.tracking.state import (
    Bias,
    State,
    learned_scatter,
    neighbor_keys,
    with_room,
)
from wsn_localization.core.tracking.surfaces import LEARNING, as_seen, whole_paths
from wsn_localization.core.variables.body import POSE, VELOCITY, VXY, XY, XYH, apart
from wsn_localization.core.variables.frames import between, compose
from wsn_localization.core.walls.matching import Matches
from wsn_localization.core.walls.relocation import RELOCATION, relocated
from wsn_localization.core.walls.views import ViewPaths, Views


def reflects(heard: Heard) -> bool:
    """Say whether an observation has whole paths, from a neighbor that stands still."""
    return bool(heard.readings.bounce.any() and not heard.neighbor.config.mobile)


def _is_vague(state: State, sd: float) -> bool:
    return state.bank is None or longer_sd(state.bank.covariance[0]) > sd


def _relocated(state: State, neighbor: NeighborBelief, paths: ViewPaths) -> State:
    """Search for the node against its surfaces. If it is found elsewhere, it starts anew there."""
    bank, around = state.bank, state.around._replace(searched_at=state.time)
    assert bank is not None
    seen, cov = as_seen(bank, neighbor)
    one, paths = np.ones(1, int), replace(paths, view=0 * paths.view)
    view = Views(node=0 * one, seen=seen[None], covariance=cov[None], links=one, paths=paths)
    surfaces = take(state.surfaces.placed(between(neighbor.mean, np.zeros(POSE.size))), None)
    found, moved = relocated(view, view.seen, surfaces)
    if not moved[0]:
        return state._replace(around=around)
    pose, bank = compose(neighbor.mean, found.seen[0, XYH]), bank.pick(np.zeros(1, int))
    miss = apart(pose, bank.mean[0, XYH])[XY]
    if miss @ np.linalg.solve(bank.covariance[0, XY, XY], miss) > CONTEST.apart:
        bank.born[0] = state.time
    var = np.r_[found.covariance[0].diagonal()[XYH], [COASTING.speed_sd**2] * VELOCITY.size]
    bank = bank.renewed(list(range(VXY.stop)))
    bank.mean[0, XYH], bank.covariance[0, : VXY.stop, : VXY.stop] = pose, np.diag(var + 1e-12)
    return state._replace(bank=bank, around=around._replace(explained=1.0))


def _updated(state: State, heard: Heard, matches: Matches, stated: Floats) -> State:
    """Apply matches with these `stated` variances. Each route has its own errors, as a link has."""
    (observation, _, neighbor), around, known = heard, state.around, state.around.known
    assert state.bank is not None
    numbers = np.where(matches.surface < 0, -1, known.number[matches.surface])
    keys = [(observation.link, *route) for route in numbers.tolist()]
    last = [around.errors.get(key, (-math.inf, np.zeros(3))) for key in keys]
    fading = state.fading - np.array([faded for faded, _ in last])[:, None]
    var = (
        stated
        * ERRORS.shares(np.array(state.scatter[:ELEVATION]) * (not observation.repeated), fading)[0]
    )
    slots = [state.biases[key].place for key in neighbor_keys(heard)]
    bank, error, left = reflections.updated(state.bank, known, matches, var, neighbor, slots)

    errors, scatter, best = dict(around.errors), state.scatter, np.flatnonzero(matches.view == 0)
    for index in best.tolist():
        (faded, old), new = last[index], error[index] / np.sqrt(stated[index])
        errors.pop(keys[index], None)
        errors[keys[index]] = state.fading, new
        scatter = (
            tuple(
                learned_scatter(share, Bias(0, faded, old[e]), state.fading, new[e], left[index, e])
                for e, share in enumerate(scatter[:ELEVATION])
            )
            + scatter[ELEVATION:]
        )
    known, latest = (
        known.after(take(matches, best), state.time),
        [*errors.items()][-ERRORS.biases :],
    )
    around = around._replace(known=known, errors=dict(latest))
    return state._replace(bank=bank, around=around, scatter=scatter)


def by_surfaces(state: State, heard: Heard, novelty: float) -> tuple[State, Readings, bool]:
    """Apply the paths that meet known surfaces. Return the others, and whether any did."""
    (observation, readings, neighbor), paths = heard, whole_paths(heard.readings)
    rested = state.time - state.around.searched_at >= LEARNING.pause
    lost = _is_vague(state, LEARNING.vague) or (state.around.explained < LEARNING.lost and rested)
    if lost and len(paths.view) > 1:
        state = _relocated(state, neighbor, paths)
    around, biases, none = state.around, dict(state.biases), take(readings, slice(0))
    doubted = around.doubts(len(readings.group_starts), state.time)
    if _is_vague(state, LEARNING.vague):
        state = state._replace(around=around._replace(withheld=around.withheld or doubted))
        return state, none if doubted else readings, False

    assert state.bank is not None
    bank = with_room(state.bank, biases, neighbor_keys(heard))
    matches, taken, lone, log_density = reflections.reflected(bank, around.known, neighbor, paths)
    # Once the ellipse has grown for want of paths, a single one would find some route in it.
    routed, needed = (
        ~lone @ paths.chance,
        1 + (around.withheld and _is_vague(state, RELOCATION.slack)),
    )
    explained = around.explained + RIVALS.memory * (routed / paths.chance.sum() - around.explained)
    if doubted and routed < needed - 0.5:
        return (
            state._replace(around=around._replace(explained=explained, withheld=True)),
            none,
            False,
        )
    state = state._replace(
        bank=bank._replace(log_weight=bank.log_weight + novelty * log_density),
        biases=biases,
        around=around._replace(explained=explained, withheld=False),
        lone={**state.lone, observation.neighbor: lone},
    )
    if len(matches.path):
        state = _updated(state, heard, matches, paths.var[matches.path])
    others = take(readings, ~readings.rivals_of(paths.source[taken]))
    return state, others, bool((matches.view == 0).any())


def learning(state: State, epoch: Sequence[Heard]) -> State:
    """Learn surfaces from an epoch that has been applied, and forget those that no path meets."""
    around, bank = state.around, state.bank
    assert bank is not None
    for heard in filter(reflects, epoch):
        name, paths = heard.observation.neighbor, whole_paths(heard.readings)
        lone = state.lone.get(name, np.ones(len(paths.view), bool))
        around = around.without(around.known.met < state.time - LEARNING.lifetime)
        around, bank = learned(
            around, bank, name, heard.neighbor, paths, lone, state.time, state.decided
        )
    return state if around is state.around else state._replace(around=around, bank=bank)
