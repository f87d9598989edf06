"""Diagnose a whole log, however large its network."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wsn_localization.core.calibration import flaws, patches
from wsn_localization.core.calibration.adjustment import Model, adjust, weigh
from wsn_localization.core.calibration.epochs import Still
from wsn_localization.core.calibration.flaws import Suspicion
from wsn_localization.core.calibration.residuals import node_residuals
from wsn_localization.core.calibration.restart import solved_again
from wsn_localization.core.calibration.selection import SELECTION, Diagnosis, Finding, diagnose
from wsn_localization.core.calibration.symptoms import Symptoms, surprise
from wsn_localization.core.model import Indices
from wsn_localization.core.network.estimate import Run, estimate
from wsn_localization.core.network.problem import Problem, prepare
from wsn_localization.core.variables.radio import COMMON_DELAY

_SUBTLE = flaws.ALL_DELAYED, flaws.EACH_DELAYED, flaws.ASKEW  # which a patch may be too small for


def owned(model: Model, still: Still) -> Model:
    """Give the poses of a mobile node one radio, which is the first of them."""
    survey, first = model.survey, dict[str, int]()
    names = [still.owners.get(name, name) for name in survey.paths.ids]
    radio = np.array([first.setdefault(name, node) for node, name in enumerate(names)])
    ids = tuple(n if first[n] == i else survey.paths.ids[i] for i, n in enumerate(names))
    times = np.array([still.times.get(name, np.nan) for name in survey.paths.ids])
    survey = replace(survey, radio=radio, paths=replace(survey.paths, ids=ids), times=times)
    return Model.at(survey, model.bodies)


def _extended(stated: Model, diagnoses: list[tuple[Diagnosis, Indices]]) -> Diagnosis:
    """Fit a large network under what its patches show. Each comes with its nodes' indices.

    A flaw of many nodes in a patch is taken for one of all.
    """
    model, symptoms = stated, Symptoms(weigh(stated))
    general = {s.flaw: s for s in (*symptoms.flags()[::-1], *symptoms.of_all())}
    for diagnosis, nodes in diagnoses:
        for found in diagnosis.fit.model.suspicions:
            own = tuple(stated.survey.radio[nodes[list(found.nodes)]].tolist())
            suspicion = general.get(found.flaw) if len(own) > 1 else None
            suspicion = suspicion or Suspicion(found.flaw, own)
            if suspicion not in model.suspicions and found.flaw is not flaws.DRAGGED:
                model = model.assuming(suspicion)
    for diagnosis, _ in diagnoses[:1]:
        state = np.r_[model.state[:COMMON_DELAY], diagnosis.fit.model.state[COMMON_DELAY:]]
        survey = replace(model.survey, gate=diagnosis.scale)
        model = replace(model, survey=survey, state=state, scale=diagnosis.scale)
    fit = adjust(solved_again(model), wide=True) if model.suspicions else adjust(model)
    for suspicion in (general[flaw] for flaw in _SUBTLE if flaw in general):
        if suspicion not in fit.model.suspicions:
            trial = adjust(fit.model.assuming(suspicion), wide=bool(fit.model.suspicions))
            if trial.evidence - fit.evidence - surprise(suspicion, fit) > SELECTION.convincing:
                fit = trial
    findings = [[Finding(suspicion=s, fit=fit, gain=np.inf)] for s in fit.model.suspicions]
    return Diagnosis(fit=fit, findings=findings, likely=fit)


def _solved(still: Still) -> tuple[Problem, Run, tuple[Model, Indices] | None]:
    problem = prepare(still.paths, still.network)
    run = estimate(problem)
    whole = patches.cut(problem, run, run.active)
    return problem, run, whole and (owned(whole[0], still), whole[1])


def as_stated(still: Still) -> Model | None:
    """Return the network at the solver's poses, if any path can be checked."""
    whole = _solved(still)[-1]
    return whole[0] if whole else None


def examine(still: Still) -> tuple[Model, Diagnosis] | None:
    """Return the network as stated and what explains its residuals, if any path can be checked."""
    problem, run, whole = _solved(still)
    if whole is None:
        return None
    stated = whole[0]
    if len(problem.ids) - len(still.times) <= patches.PATCH.whole:
        return stated, diagnose(stated, solved_again, SELECTION.most_flaws)
    diagnoses = []
    for model, nodes in patches.parts(problem, run, node_residuals(problem, run)):
        diagnosis = diagnose(owned(model, still), solved_again, SELECTION.most_flaws)
        diagnoses.append((diagnosis, whole[1].searchsorted(nodes)))
        if any(len(found.nodes) != 1 for found in diagnosis.fit.model.suspicions):
            break  # the next patch's rim is in the wrong place
    return stated, _extended(stated, diagnoses)
