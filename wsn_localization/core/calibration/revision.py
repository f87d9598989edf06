"""What a fit has found, as settings of a network."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.calibration.adjustment import Adjustment, Model, adjust, weigh
from wsn_localization.core.calibration.epochs import Still
from wsn_localization.core.calibration.flaws import DELAYED, Suspicion
from wsn_localization.core.calibration.wording import (
    WARNING,
)
from wsn_localization.core.limits import RANGE_SCALES
from wsn_localization.core.model import Floats, HeadingLog, Network, NodeConfig, Noise, take
from wsn_localization.core.results import Height
from wsn_localization.core.variables.body import HEADING, HEIGHT, XY
from wsn_localization.core.variables.radio import COMMON_DELAY, DELAY, STRETCH


@dataclass(frozen=True)
class RevisionModel:
    """What `calibrate` writes.

    Lowering the noise takes more than raising it, because the poses absorb part of a real link's
    bias, which the residuals then lack.
    """

    least_scale: float = 0.02  # of the stated noise; exact data would else ask for none
    # The factors of the noise that are worth writing, and the standard deviations that show them.
    noise_change: tuple[float, float, float] = (0.5, 1.2, 3.0)
    lasting: float = 0.5  # share of a range's noise that is taken for each end's own, and lasts
    places: int = 16  # along a track, between which as much again of a link's error changes
    better: float = 0.9  # share of its stated deviation, below which an anchor is moved
    news: float = 0.1  # share of it by which the anchors must move, or their error is all shared
    span: float = 2.5  # deviations to either side of a height that stays open


REVISION = RevisionModel()


def on_singles(model: Model, single: Still) -> Adjustment:
    """Fit a model to `single` measurements in place of means, since the noise is that of one."""
    survey, paths = model.survey, single.paths
    place = {name: node for node, name in enumerate(survey.paths.ids)}
    index = np.array([place.get(n, place.get(single.owners.get(n, n), -1)) for n in paths.ids])
    paths = replace(
        paths, ids=survey.paths.ids, node=index[paths.node], neighbor=index[paths.neighbor]
    )
    survey = replace(survey, paths=take(paths, np.minimum(paths.node, paths.neighbor) >= 0))
    return adjust(replace(model, survey=survey), least_scale=REVISION.least_scale)


def _noise_scale(fit: Adjustment, mobile: bool) -> Floats:
    """Return the factors (2,) of the noise to write, which are 1 where in doubt.

    A track's errors last from one moment to the next, which no single moment shows. So the noise
    of a network with `mobile` nodes is never lowered.
    """
    scale, (lower, higher, sds) = fit.model.scale, REVISION.noise_change
    differs = (scale > higher) | ((scale < lower) & (fit.redundancy > WARNING.few) & (not mobile))
    return np.where(differs & (np.abs(fit.excess) > sds), scale, 1.0)


def _degrees(angle: float, digits: int = 2) -> float:
    return math.radians(round(math.degrees(angle), digits))


def _scaled(noise: Noise, scale: Floats) -> Noise:
    length, angle = (
        float(f"{v:.2g}") for v in scale * [noise.range_sd, math.degrees(noise.angle_sd)]
    )
    return Noise(
        range_sd=noise.range_sd if scale[0] == 1 else length,
        angle_sd=noise.angle_sd if scale[1] == 1 else math.radians(angle),
    )


def with_radios(network: Network, fit: Adjustment, imus: Mapping[str, HeadingLog]) -> Network:
    """Write what the suspicions freed, and leave all else as it is."""
    model, survey, nodes = fit.model, fit.model.survey, dict(network.nodes)
    freed = model.prior_var > survey.prior[1]
    var, delay_var = fit.variances, fit.delay_variances
    for node in np.unique(survey.radio):
        name, found = survey.paths.ids[node], survey.configs[node]
        old = network.config(name)
        new = replace(old, clockwise=found.clockwise, linear_array=found.linear_array)
        turn, delay = survey.columns[node, [HEADING, DELAY]]
        if survey.measured[node, 0] and (freed[delay] or freed[COMMON_DELAY]):
            offset = old.range_offset + model.state[delay] + model.state[COMMON_DELAY]
            sd = math.sqrt(max(delay_var[node], 1e-6))
            new = replace(new, range_offset=round(float(offset), 3), range_offset_sd=round(sd, 3))
        if freed[turn] and name not in imus:
            heading = _degrees(math.remainder(old.heading + model.state[turn], math.tau))
            new = replace(new, heading=heading, heading_sd=_degrees(math.sqrt(var[turn])))
        if new != old:
            nodes[name] = new
    scale = network.range_scale * (1 + model.state[STRETCH])
    scale = (
        round(float(np.clip(scale, *RANGE_SCALES)), 4) if freed[STRETCH] else network.range_scale
    )
    return replace(network, nodes=nodes, range_scale=scale)


def with_lasting_errors(fit: Adjustment) -> Adjustment:
    """Weigh a fit again, allowing that a part of each radio's error never averages out."""
    model = fit.model
    noise = np.nan_to_num(model.scale[0] * model.survey.typical[0], posinf=0)
    radios = tuple(np.flatnonzero(model.survey.measured[:, 0]).tolist())
    model = replace(
        model,
        scale=model.scale
        * math.hypot(1, REVISION.lasting * (model.survey.moving.sum() / REVISION.places) ** 0.5),
    )
    return weigh(model.assuming(Suspicion(replace(DELAYED, sd=REVISION.lasting * noise), radios)))


def with_height(config: NodeConfig, height: Height | None, noise: float) -> NodeConfig:
    """State a height that was found, or narrow its span if it is not known within the `noise`."""
    if not (height and (span := config.height_range)):
        return config
    if height.var <= (WARNING.vague * noise) ** 2:
        return replace(config, height=round(height.mean, 3), height_range=None)
    reach = REVISION.span * math.sqrt(height.var)
    low, high = (round(height.mean + side * reach, 3) for side in (-1, 1))
    return replace(config, height_range=(max(low, span[0]), min(high, span[1])))


def with_places(network: Network, fit: Adjustment) -> Network:
    """Move the anchors whose place or height is stated roughly, where the paths know better."""
    model, nodes, ids = fit.model, dict(network.nodes), fit.model.survey.paths.ids
    rough = [
        (node, name, config)
        for node, name in enumerate(ids)
        if (config := network.config(name)).anchor and (config.anchor_sd or config.height_range)
    ]
    var = with_lasting_errors(fit).variances[model.survey.columns] if rough else np.zeros(0)
    moves = [
        math.dist(model.bodies[node, XY], model.survey.configs[node].anchor or ())
        / config.anchor_sd
        for node, _, config in rough
        if config.anchor_sd
    ]
    # Anchors that an earlier run has placed fit each other, and no log shows what they share.
    news = bool(moves) and np.mean(np.square(moves)) > REVISION.news**2
    for node, name, config in rough:
        body, sd = model.bodies[node], math.sqrt(var[node, XY].mean())
        if news and sd < REVISION.better * config.anchor_sd and len(config.antennas) < 2:
            place = (body[XY] - model.survey.configs[node].anchor + config.anchor).round(3)
            nodes[name] = replace(
                config, anchor=tuple(place.tolist()), anchor_sd=round(sd, 3) or 0.001
            )
        if var[node, HEIGHT] < REVISION.better**2 * config.height_var:
            height = Height.of(config, body[HEIGHT], var[node, HEIGHT])
            nodes[name] = with_height(nodes[name], height, (config.noise or network.noise).range_sd)
    return replace(network, nodes=nodes)


def with_noise(network: Network, model: Model, single: Still) -> tuple[Network, Floats]:
    """Write the noise that single measurements show.

    Also returns the factors (2,) that rows with deviations of their own lack, as those overrule it.
    """
    scale, paths = _noise_scale(on_singles(model, single), bool(single.times)), single.paths
    own = np.array([np.mean(sd > 0) > 0.5 for sd in (paths.range_sd, paths.aoa_sd)])
    written = np.where(own, 1.0, scale)
    nodes = {
        name: replace(config, noise=_scaled(config.noise, written)) if config.noise else config
        for name, config in network.nodes.items()
    }
    revised = replace(network, nodes=nodes, noise=_scaled(network.noise, written))
    return revised, np.where(own, scale, 1.0)
