"""Find the fewest flaws that explain the residuals: try each suspicion, and keep the best."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.calibration import flaws
from wsn_localization.core.calibration.adjustment import Adjustment, Model, adjust
from wsn_localization.core.calibration.flaws import Suspicion
from wsn_localization.core.calibration.symptoms import Symptoms, surprise
from wsn_localization.core.model import RANGE, Floats
from wsn_localization.core.variables.body import XY, X
from wsn_localization.core.variables.radio import COMMON_DELAY

Restart = Callable[[Model], Model]  # places the nodes afresh, for flaws that put them far off


@dataclass(frozen=True)
class SelectionModel:
    """Gains are in log evidence, which has already paid for the unknowns that a flaw frees."""

    convincing: float = 5.0  # odds of about 150 to 1, so that sound networks seldom warn
    likely: float = 2.0  # enough to widen ellipses, but not to warn
    offset: float = 3.0  # deviations at which a track shows a common delay, as most radios have one
    rival: float = 2.5  # another cause that is this close is named too
    repaired: float = 0.3  # the log of a change of the noise at which the lists are paired again
    first_steps: int = 3  # that the solver's own poses need
    nearest: tuple[float, ...] = (0.1, 0.4)  # guesses at the shortest link, in sizes of the network
    most_flaws: int = 12  # that a calibration looks for; each costs a round of trials


SELECTION = SelectionModel()


@dataclass(frozen=True)
class Finding:
    """A suspicion that was tried."""

    suspicion: Suspicion
    fit: Adjustment
    gain: float


@dataclass(frozen=True)
class Diagnosis:
    """What explains a network's residuals."""

    fit: Adjustment  # under all that was found
    findings: list[list[Finding]]  # for each flaw that convinces: it, and then its rivals
    likely: Adjustment  # `fit`, or that with one more flaw, which falls short of convincing
    misplaced: bool = False  # other poses fit far better, with no flaw

    @property
    def scale(self) -> Floats:
        """Return the noise of ranges and angles over the stated one, with the flaws undone."""
        return self.fit.model.scale


def _best(*fits: Adjustment) -> Adjustment:
    return max(fits, key=lambda fit: np.nan_to_num(fit.evidence, nan=-np.inf))


def _raw_starts(model: Model) -> list[Model]:
    """Return guesses at a common delay that is longer than the network is wide."""
    survey, seen = model.survey, model.survey.observations
    ranges = seen.readings.value[~seen.readings.bounce, RANGE]
    ranges = ranges[np.isfinite(ranges)]
    if not len(ranges) or any(s.flaw is flaws.RAW_RANGES for s in model.suspicions):
        return []
    shortest, longest = np.percentile(ranges, [2, 98])
    placed = model.poses[[config.is_source for config in survey.configs], XY]
    size = max(longest - shortest, np.hypot(*np.ptp(placed, axis=0)) if len(placed) else 0, 1)
    starts = []
    for share in SELECTION.nearest if shortest > size / 2 else ():
        state = model.state.copy()
        state[COMMON_DELAY] = (shortest - share * size) / 2
        starts.append(replace(model, state=state).assuming(Suspicion(flaws.RAW_RANGES)))
    return starts


def _trials(fit: Adjustment, restart: Restart) -> tuple[Adjustment, list[Finding]]:
    """Return the best fit with no further flaw, and the suspicions that were tried, best first."""
    tried: dict[Suspicion, Adjustment] = {}
    pivots = Symptoms(fit).pivots()
    if (np.abs(np.log(fit.model.scale / fit.model.survey.gate)) > SELECTION.repaired).any():
        fit = adjust(replace(fit.model, survey=replace(fit.model.survey, gate=fit.model.scale)))
    # No flaw may take the credit for what a better start gains.
    fit = _best(adjust(fit.model), adjust(fit.model, wide=True))
    model, symptoms = fit.model, Symptoms(fit)

    def attempt(models: Iterable[Model]) -> list[Finding]:
        for trial in models:
            suspicion, found = trial.suspicions[-1], adjust(trial, wide=True)
            tried[suspicion] = _best(found, tried.get(suspicion, found))
        gains = [
            Finding(s, f, f.evidence - fit.evidence - surprise(s, f)) for s, f in tried.items()
        ]
        return sorted((f for f in gains if np.isfinite(f.gain)), key=lambda f: -f.gain)

    suspicions = symptoms.suspicions()
    if symptoms.poor:
        attempt(restart(replace(start, scale=np.full(2, 3.0))) for start in _raw_starts(model))
    attempt(restart(model.assuming(suspicion)) for suspicion in pivots)
    ranked = attempt(map(model.assuming, suspicions + pivots))
    leader = ranked[0] if ranked and ranked[0].gain > SELECTION.convincing else None
    left = Symptoms(leader.fit) if leader else symptoms
    # A mirrored map spoils no link, and looks like anchors in the wrong places.
    mirrored = leader is not None and X in leader.suspicion.flaw.axes
    if left.broken or mirrored:
        far = [s for s in suspicions if s.flaw.setting or s.flaw in (flaws.TURNED, flaws.MISPLACED)]
        far = far * left.broken + symptoms.flags() * (mirrored or symptoms.poor)
        far += symptoms.conventions() * (mirrored or symptoms.widespread)
        stated = replace(model, scale=np.minimum(model.scale, 2.0))
        fit = _best(fit, adjust(restart(stated)))
        fresh = (s for s in dict.fromkeys(far) if s not in model.suspicions)
        ranked = attempt(restart(stated.assuming(s)) for s in fresh)
    return fit, ranked


def _next(fit: Adjustment, restart: Restart) -> tuple[Adjustment, list[Finding]]:
    """Do as `_trials`, but spare a network that seems sound all that it can."""
    symptoms = Symptoms(fit)
    if symptoms.broken or symptoms.poor:
        return _trials(fit, restart)
    quick = ((s, adjust(fit.model.assuming(s))) for s in symptoms.suspicions())
    if not (symptoms.pivots() or any(f.evidence - surprise(s, f) > fit.evidence for s, f in quick)):
        return fit, []
    # Double bounces that nearly fit can pass for wide noise, so a wide start is not kept for that.
    return fit, _trials(fit, restart)[1]


def _without(fit: Adjustment, suspicion: Suspicion) -> Adjustment | None:
    """Fit again from the same poses with one suspicion less, unless it is what put them there."""
    if suspicion.flaw.undo or suspicion.flaw is flaws.RAW_RANGES:
        return None
    model = fit.model
    kept = [i for i, other in enumerate(model.suspicions) if other != suspicion]
    return adjust(
        replace(
            model,
            survey=model.survey.assuming(suspicion),  # which inverts a flag again
            suspicions=tuple(model.suspicions[i] for i in kept),
            spreads=tuple(model.spreads[i] for i in kept),
        )
    )


def _leading(ranked: list[Finding]) -> list[Finding]:
    """Return the best finding and its rivals."""
    return [found for found in ranked if found.gain > ranked[0].gain - SELECTION.rival]


def _earned(fit: Adjustment, ranked: list[Finding]) -> tuple[Adjustment, list[Finding]]:
    """Take from the findings what their trials gained only by coming upon better poses."""
    leading = (found for found in _leading(ranked) if found.gain > SELECTION.likely)
    best = _best(fit, *filter(None, (_without(f.fit, f.suspicion) for f in leading)))
    unearned = best.evidence - fit.evidence
    return best, [replace(found, gain=found.gain - unearned) for found in ranked]


def _pruned(fit: Adjustment, findings: list[list[Finding]]) -> Adjustment:
    """Drop from `findings` what later ones explain as well, and return the fit without it."""
    for found in findings[:-1]:
        without = _without(fit, suspicion := found[0].suspicion)
        if without and fit.evidence - without.evidence - surprise(suspicion, fit) < 0:
            fit = without
            findings[:] = [other for other in findings if other is not found]
    return fit


def _common_delay(fit: Adjustment) -> list[Finding]:
    """Return a common delay that a track shows, however little it adds to the evidence.

    Where heights can take it up, it spoils the places and leaves next to no residual.
    """
    if not fit.model.survey.moving.any() or fit.model.prior_var[COMMON_DELAY]:
        return []
    found = adjust(fit.model.assuming(suspicion := Suspicion(flaws.ALL_DELAYED)), wide=True)
    both, sd = 2 * abs(found.model.state[COMMON_DELAY]), 2 * found.variances[COMMON_DELAY] ** 0.5
    # With free heights the estimate itself is biased, by up to about the noise of a range.
    shown = both > max(SELECTION.offset * sd, fit.model.survey.typical[0])
    return [Finding(suspicion, found, found.evidence - fit.evidence)] * bool(shown)


def diagnose(model: Model, restart: Restart, most: int) -> Diagnosis:
    """Explain the residuals by at most so many flaws."""
    fit = adjust(model, steps=SELECTION.first_steps)
    findings: list[list[Finding]] = []
    likely, misplaced = None, False
    while len(findings) < most:
        before, ranked = _next(fit, restart)
        fit, ranked = _earned(before, ranked)
        misplaced |= fit.evidence - before.evidence > SELECTION.convincing
        # Radios that share a delay seldom share it exactly.
        delayed = fit.model.prior_var[COMMON_DELAY] > 0
        expected = bool(ranked) and delayed and ranked[0].suspicion.flaw is flaws.EACH_DELAYED
        if not ranked or ranked[0].gain < (0 if expected else SELECTION.convincing):
            likely = ranked[0].fit if ranked and ranked[0].gain > SELECTION.likely else None
            break
        findings.append(_leading(ranked))
        fit = ranked[0].fit
    fit = _pruned(fit, findings)
    if not findings and (shown := _common_delay(fit)):
        findings, fit, likely = [shown], shown[0].fit, None
    return Diagnosis(fit=fit, findings=findings, likely=likely or fit, misplaced=misplaced)
