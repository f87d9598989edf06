"""A diagnosis in words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.calibration import flaws
from wsn_localization.core.calibration.adjustment import Adjustment, Model, weigh
from wsn_localization.core.calibration.selection import Diagnosis, Finding
from wsn_localization.core.calibration.survey import Survey
from wsn_localization.core.calibration.symptoms import Symptoms
from wsn_localization.core.model import Mask
from wsn_localization.core.variables.body import HEADING, XY, X
from wsn_localization.core.variables.radio import COMMON_DELAY, DELAY, SQUARED_RISE, STRETCH

_NAMED = 4  # nodes in one list


@dataclass(frozen=True)
class WarningModel:
    """When a diagnosis is worth telling."""

    few: float = 10.0  # degrees of freedom that say little of the noise
    # The factor of the noise that deserves a warning, and the standard deviations that show it.
    too_noisy: tuple[float, float] = (1.5, 4.0)
    far_too_noisy: float = 4.0  # a factor beyond which a finding explains no widespread misfit
    blinding: float = 50.0  # and beyond which too few paths count to show any other flaw
    hopeless: float = 0.35  # share of paths that fit, below which no setting can be learned
    most: float = 0.6  # and above which the findings have explained the misfit
    vague: float = 1.5  # deviations of one measurement, by which a setting is not fixed to any use


WARNING = WarningModel()


def listed(names: Sequence[str]) -> str:
    """Name a few nodes, and count the rest."""
    words = [repr(name) for name in names[:_NAMED]]
    words += [f"{len(names) - _NAMED:,} more"] * (len(names) > _NAMED)
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def _delays(model: Model, nodes: list[int]) -> str:
    ids, own = model.survey.paths.ids, model.state[model.survey.columns[nodes, DELAY]]
    if len(nodes) == 1:
        return f"{ids[nodes[0]]!r} has a range offset of {own[0]:.2f} m"
    if not nodes:
        both = 2 * model.state[COMMON_DELAY]
        way = "long" if both > 0 else "short"
        return f"a range offset makes every range {abs(both):.2f} m too {way}"
    own = own + model.state[COMMON_DELAY]
    low, high = (f"{own[i]:.2f} m at {ids[nodes[i]]!r}" for i in (own.argmin(), own.argmax()))
    return f"the radios have range offsets, from {low} to {high}"


def _turns(model: Model, nodes: list[int]) -> str:
    turns = np.degrees(model.poses[nodes, HEADING])
    node, turn = nodes[np.abs(turns).argmax()], turns[np.abs(turns).argmax()]
    name = model.survey.paths.ids[node]
    if len(nodes) > 1:
        return f"the radios are turned from their headings, {name!r} most, by {turn:.0f} degrees"
    heading = round(math.remainder(math.degrees(model.survey.configs[node].heading) + turn, 360))
    fitted = f"(the data fit {heading} degrees)"
    return f"the heading of {name!r} is wrong {fitted}: it is turned by {turn:.0f} degrees"


def _places(model: Model, nodes: list[int]) -> str:
    survey = model.survey
    moves = np.hypot(*(model.state - survey.prior[0])[survey.columns[nodes, XY]].T)
    node = nodes[moves.argmax()]
    name, (x, y) = survey.paths.ids[node], model.poses[node, XY]
    amount = f"{'up to ' * (len(nodes) > 1)}{moves.max():.2f} m"
    return f"the anchors disagree by {amount} (the others put {name!r} at {x:.2f}, {y:.2f})"


def cause(finding: Finding, fit: Adjustment | None = None) -> str:
    """Say what was found, with the values of a later `fit` if there is one."""
    flaw, nodes = finding.suspicion.flaw, list(finding.suspicion.nodes)
    model = (fit or finding.fit).model
    if flaw.setting:
        names = listed([model.survey.paths.ids[node] for node in nodes])
        value = getattr(model.survey.configs[nodes[0]], flaw.setting)
        advice = f"(set `{flaw.setting}: {str(value).lower()}`)"
        if flaw is flaws.FOLDED:
            return f"angles from behind are folded to the front at {names} {advice}"
        way = "clockwise, as an upside-down radio's do," if value else "counter-clockwise"
        return f"angles run {way} at {names} {advice}"
    if flaw is flaws.RAISED:
        rise = math.sqrt(model.state[SQUARED_RISE])
        return f"the anchors are about {rise:.1f} m above or below the others (set `height_m`)"
    if flaw is flaws.STRETCHED:
        share = model.state[STRETCH]
        way = "long" if share > 0 else "short"
        return (
            f"every range is {abs(share):.1%} too {way} for the anchors' positions (`range_scale`)"
        )
    if flaw.words:
        return flaw.words
    return (_turns if HEADING in flaw.axes else _places if X in flaw.axes else _delays)(
        model, nodes
    )


def causes(diagnosis: Diagnosis, findings: list[list[Finding]]) -> list[str]:
    """Say each of some `findings` with its rivals."""
    said = []
    for found in findings:
        if found[0].suspicion.flaw is flaws.DRAGGED:  # the effect of a flaw elsewhere
            continue
        best, *rivals = (f for f in found if f.suspicion.flaw is not flaws.DRAGGED)
        # Unequal delays include equal ones, and are no other cause.
        plain = best.suspicion.flaw in (flaws.ALL_DELAYED, flaws.RAISED)
        rivals = [r for r in rivals if not (plain and r.suspicion.flaw is flaws.EACH_DELAYED)]
        said.append(", or ".join([cause(best, diagnosis.fit), *map(cause, rivals[:2])]))
    return said


def explaining(diagnosis: Diagnosis) -> list[list[Finding]]:
    """Return the findings that explain a misfit, and do not just make nonsense a little less so.

    With them undone, most paths must fit without absurd noise, and so must a blamed node's own.
    """
    after = Symptoms(diagnosis.fit)
    too_noisy = diagnosis.scale.max() > (
        WARNING.far_too_noisy if after.widespread else WARNING.blinding
    )
    if too_noisy or (after.widespread and after.share < WARNING.most):
        return []

    def mends(finding: Finding) -> bool:
        nodes = finding.suspicion.nodes
        return len(nodes) != 1 or not Symptoms(finding.fit).odd[nodes[0]] or not after.odd[nodes[0]]

    return [list(filter(mends, found)) for found in diagnosis.findings if mends(found[0])]


def _noisy(diagnosis: Diagnosis) -> Mask:
    factor, sds = WARNING.too_noisy
    return (diagnosis.scale > factor) & (diagnosis.fit.excess > sds)


def low_noise(diagnosis: Diagnosis) -> list[str]:
    """Say that the noise is understated, if enough paths show it and more of it makes them fit."""
    scale, telling = diagnosis.scale, diagnosis.fit.redundancy > WARNING.few
    if not (_noisy(diagnosis) & telling).any() or Symptoms(diagnosis.fit).absurd:
        return []
    kinds = zip(scale, ("ranges", "angles"), strict=True)
    amounts = " and ".join(f"{s:.1f} times for {kind}" for s, kind in kinds if s > 1.2)
    return [
        f"the noise is set {'far ' * bool(scale.max() > WARNING.far_too_noisy)}too low ({amounts})"
    ]


def hopeless(diagnosis: Diagnosis) -> bool:
    """Say whether the paths fit next to nothing, whatever is undone."""
    after = Symptoms(diagnosis.fit)
    return after.absurd or (after.widespread and after.share < WARNING.hopeless)


def unexplained(survey: Survey) -> str:
    """Say that no cause was found, and which of the things that the log has are worth a look."""
    ranges, angles = np.isfinite(survey.typical)
    things = ["the anchors' positions"] * bool(survey.anchors.sum() > 1)
    things += ["the ranges' unit", "failure values among them"] * bool(ranges)
    things += ["the angles' conventions", "the headings"] * bool(angles)
    return f"check {', '.join(things)} and the noise, as no cause was found"


def warning(diagnosis: Diagnosis, stated: Model) -> str | None:
    """Return the one warning. `stated` has the solver's poses."""
    findings, after = explaining(diagnosis), Symptoms(diagnosis.fit)
    found = causes(diagnosis, findings) + low_noise(diagnosis)
    lost = after.absurd or (after.widespread and after.share < WARNING.most)
    misfit = lost or _noisy(diagnosis).any()
    if not (misfit or causes(diagnosis, diagnosis.findings)):
        return None
    before = Symptoms(weigh(stated))
    unfit = f"{1 - before.share:.0%} of the paths fit no geometry"
    symptom = unfit if before.broken else "the residuals are more than the stated noise explains"
    if not found:
        return f"{symptom}: {unexplained(stated.survey)}"
    kinds = [best.suspicion.flaw for best, *_ in diagnosis.findings]
    corrects = all(map(correctable, kinds)) and len(findings) == len(kinds)
    advice = "; `wsn calibrate` corrects that" * corrects
    advice = "; that does not explain all of it" if lost or after.odd.any() else advice
    return f"{symptom}; the likely cause is that {'; and that '.join(found)}{advice}"


def correctable(flaw: flaws.Flaw) -> bool:
    """Say whether a flaw is one of the radios, and not of the table or of the survey."""
    return not (flaw.undo or flaw is flaws.RAISED or X in flaw.axes)
