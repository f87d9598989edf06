"""A log's own account of its radios, as a revised network."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.antennas import as_radios, by_antenna, owners
from wsn_localization.core.calibration import flaws
from wsn_localization.core.calibration.adjustment import Adjustment, Model, adjust, weigh
from wsn_localization.core.calibration.epochs import Still, as_still
from wsn_localization.core.calibration.examination import as_stated, examine
from wsn_localization.core.calibration.limits import unrevealed
from wsn_localization.core.calibration.selection import Diagnosis
from wsn_localization.core.calibration.symptoms import Symptoms
from wsn_localization.core.calibration.units import wrong_unit
from wsn_localization.core.calibration.wording import (
    WARNING,
    causes,
    correctable,
    explaining,
    hopeless,
    unexplained,
    warning,
)
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Floats, HeadingLog, Network, Noise, Paths, take
from wsn_localization.core.variables.body import HEADING
from wsn_localization.core.variables.radio import COMMON_DELAY, DELAY

_NOTHING = (
    "anything: that needs synchronized links toward an anchor, between fixed nodes or from a "
    "mobile node that measures three things at once"
)


@dataclass(frozen=True)
class RevisionModel:
    """What `calibrate` writes.

    Lowering the noise takes more than raising it, because the poses absorb part of a real link's
    bias, which the residuals then lack.
    """

    least_scale: float = 0.02  # of the stated noise; exact data would else ask for none
    # The factors of the noise that are worth writing, and the standard deviations that show them.
    noise_change: tuple[float, float, float] = (0.5, 1.2, 3.0)


REVISION = RevisionModel()


@dataclass(frozen=True)
class Quality:
    """How well a network's settings fit a log."""

    fitting: float  # the share of the readings that fit
    noise: Floats  # (2,): that the residuals of ranges and angles show; infinite: there are none


@dataclass(frozen=True)
class Calibration:
    """A revised network, and what the user should know of it."""

    network: Network
    fit: tuple[Quality, Quality] | None  # before and after; None: nothing can be checked
    found: list[str]  # the flaws that were corrected
    left: list[str]  # those that only the user can correct
    unrevealed: list[str]


def _single(model: Model, single: Still) -> Adjustment:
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


def _revised(network: Network, fit: Adjustment, imus: Mapping[str, HeadingLog]) -> Network:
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
    return replace(network, nodes=nodes)


def _quality(model: Model, single: Still) -> Quality:
    """Judge the settings of a model that suspects nothing."""
    fit = _single(model, single)
    share = Symptoms(weigh(replace(fit.model, scale=np.ones(2)))).share
    return Quality(share, fit.model.scale * fit.model.survey.typical)


def _refuse(stated: Model, diagnosis: Diagnosis) -> None:
    """Refuse a log from which no setting can be learned."""
    findings = explaining(diagnosis)
    guessed = not findings and any(correctable(f[0].suspicion.flaw) for f in diagnosis.findings)
    if guessed or hopeless(diagnosis):
        raise InputError(f"cannot calibrate, as {warning(diagnosis, stated)}")
    if wrong := [f for f in findings if f[0].suspicion.flaw.undo]:
        cause = causes(diagnosis, wrong)[0]
        raise InputError(f"no setting corrects this, so correct the log first: {cause}")


def _left(diagnosis: Diagnosis, imus: Mapping[str, HeadingLog], own_noise: Floats) -> list[str]:
    """Return what only the user can correct. The rows' own deviations lack `own_noise` (2,)."""
    findings, model = explaining(diagnosis), diagnosis.fit.model
    left = causes(diagnosis, [f for f in findings if not correctable(f[0].suspicion.flaw)])
    if len(findings) < len(diagnosis.findings):
        left.append(f"some paths fit no geometry: {unexplained(model.survey)}")
    for kind, factor in zip(("ranges", "angles"), own_noise, strict=True):
        if factor != 1:
            left.append(f"the noise of the {kind} is {factor:.2g} times what their rows state")
    for suspicion in model.suspicions:
        for node in suspicion.nodes if suspicion.flaw is flaws.TURNED else ():
            if (name := model.survey.paths.ids[node]) in imus:
                turn = math.degrees(model.poses[node, HEADING])
                left.append(f"the IMU of {name!r} needs {turn:.0f} degrees added to its heading")
    return left


def _still(
    paths: Paths, network: Network, imus: Mapping[str, HeadingLog], average: bool = True
) -> Still:
    """Give each antenna poses of its own, and those of one node one radio."""
    still = as_still(paths, as_radios(network), by_antenna(imus, network), average=average)
    owner = owners(network)
    return replace(still, owners=owner | {p: owner.get(n, n) for p, n in still.owners.items()})


def _calibrated(paths: Paths, network: Network, imus: Mapping[str, HeadingLog]) -> Calibration:
    examined = examine(_still(paths, network, imus))
    misfit = bool(examined and warning(*examined[::-1]))
    if unit := wrong_unit(paths, as_radios(network), by_antenna(imus, network), misfit):
        raise InputError(f"cannot calibrate, as {unit}")
    if not examined:
        return Calibration(network=network, fit=None, found=[], left=[], unrevealed=[_NOTHING])
    _refuse(*examined)
    (stated, diagnosis), single = examined, _still(paths, network, imus, average=False)
    scale = _noise_scale(_single(diagnosis.fit.model, single), bool(single.owners))

    # A row's own deviation overrules the network's.
    own = np.array([np.mean(sd > 0) > 0.5 for sd in (paths.range_sd, paths.aoa_sd)])
    written, revised = np.where(own, 1.0, scale), _revised(network, diagnosis.fit, imus)
    nodes = {
        name: replace(config, noise=_scaled(config.noise, written)) if config.noise else config
        for name, config in revised.nodes.items()
    }
    revised = replace(revised, nodes=nodes, noise=_scaled(network.noise, written))
    # The fit afterwards is that of what is written, without what the user has yet to correct.
    after = as_stated(_still(paths, revised, imus)) if revised != network else None
    found = [f for f in explaining(diagnosis) if correctable(f[0].suspicion.flaw)]
    before, owner = _quality(stated, single), owners(network)
    ids = dict.fromkeys((*network.nodes, *(owner.get(name, name) for name in paths.ids)))
    return Calibration(
        network=revised,
        fit=(before, _quality(after, single) if after else before),
        found=causes(diagnosis, found),
        left=_left(diagnosis, imus, np.where(own, scale, 1.0)),
        unrevealed=unrevealed(diagnosis.fit, tuple(ids)),
    )


@np.errstate(all="ignore")  # trials on wild data may overflow, and then lose
def calibrate(
    paths: Paths, network: Network, imus: Mapping[str, HeadingLog] | None = None
) -> Calibration:
    """Revise a network by a log of its radios. `imus` are headings that replace the network's."""
    try:
        return _calibrated(paths, network, imus or {})
    except np.linalg.LinAlgError:
        raise InputError("cannot calibrate: check the ranges, their units and the noise") from None
