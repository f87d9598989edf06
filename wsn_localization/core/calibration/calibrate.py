"""A log's own account of its radios, as a revised network."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.antennas import as_radios, by_antenna, owners
from wsn_localization.core.calibration import flaws
from wsn_localization.core.calibration.adjustment import Model, weigh
from wsn_localization.core.calibration.epochs import (
    Guide,
    Guides,
    Still,
    needs_guide,
    still_radios,
)
from wsn_localization.core.calibration.examination import as_stated, examine
from wsn_localization.core.calibration.limits import unrevealed
from wsn_localization.core.calibration.revision import (
    on_singles,
    with_noise,
    with_places,
    with_radios,
)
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
from wsn_localization.core.model import Floats, HeadingLog, Network, Paths, unscaled
from wsn_localization.core.variables.body import HEADING

_NOTHING = (
    "anything: that needs synchronized links toward an anchor, between fixed nodes or from a "
    "mobile node that measures three things within two seconds"
)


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


def _quality(model: Model, single: Still) -> Quality:
    """Judge the settings of a model that suspects nothing."""
    fit = on_singles(model, single)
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


def _calibrated(
    paths: Paths, network: Network, imus: Mapping[str, HeadingLog], guide: Guide | None
) -> Calibration:
    examined = examine(still_radios(paths, network, imus, guide))
    misfit = bool(examined and warning(*examined[::-1]))
    if unit := wrong_unit(*unscaled(paths, as_radios(network)), by_antenna(imus, network), misfit):
        raise InputError(f"cannot calibrate, as {unit}")
    if not examined:
        return Calibration(network=network, fit=None, found=[], left=[], unrevealed=[_NOTHING])
    _refuse(*examined)
    (stated, diagnosis), single = examined, still_radios(paths, network, imus, guide, average=False)
    revised = with_places(with_radios(network, diagnosis.fit, imus), diagnosis.fit)
    revised, own_noise = with_noise(revised, diagnosis.fit.model, single)
    # The fit afterwards is that of what is written, without what the user has yet to correct.
    after = as_stated(still_radios(paths, revised, imus, guide)) if revised != network else None
    found = [f for f in explaining(diagnosis) if correctable(f[0].suspicion.flaw)]
    before, owner = _quality(stated, single), owners(network)
    if revised.range_scale != network.range_scale:
        single = still_radios(paths, revised, imus, guide, average=False)
    ids = dict.fromkeys((*network.nodes, *(owner.get(name, name) for name in paths.ids)))
    return Calibration(
        network=revised,
        fit=(before, _quality(after, single) if after else before),
        found=causes(diagnosis, found),
        left=_left(diagnosis, imus, own_noise),
        unrevealed=unrevealed(diagnosis.fit, tuple(ids)),
    )


@np.errstate(all="ignore")  # trials on wild data may overflow, and then lose
def calibrate(
    paths: Paths,
    network: Network,
    imus: Mapping[str, HeadingLog] | None = None,
    guides: Guides | None = None,
) -> Calibration:
    """Revise a network by a log of its radios. `imus` are headings that replace the network's."""
    try:
        found = _calibrated(paths, network, imus or {}, guides and guides(network))
        # A flaw that spoils the tracks has spoiled the guide too.
        spoiled = found.found and found.fit and found.fit[0].fitting < WARNING.most
        if guides and spoiled and needs_guide(paths, network):
            return _calibrated(paths, network, imus or {}, guides(found.network))
    except np.linalg.LinAlgError:
        raise InputError("cannot calibrate: check the ranges, their units and the noise") from None
    return found
