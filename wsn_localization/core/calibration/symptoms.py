"""What an adjustment's residuals suggest, at little cost: which suspicions are worth a trial."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wsn_localization.core.algebra import run_starts
from wsn_localization.core.calibration import flaws
from wsn_localization.core.calibration.adjustment import Adjustment
from wsn_localization.core.calibration.flaws import Flaw, Suspicion
from wsn_localization.core.factors.reading import FIRST_ANGLE, SECOND_ANGLE
from wsn_localization.core.model import RANGE, Floats, Indices, Mask
from wsn_localization.core.variables.body import X


@dataclass(frozen=True)
class SymptomModel:
    """What sound radios give, and how far from it a network is looked into."""

    shortest: int = 3  # paths of a link that count; longer ones have often bounced twice
    fitting: tuple[float, float] = (0.6, 0.85)  # their share that fits, among walls and in sight
    first_paths: float = 0.8  # the least share that fit, where no link has more than one
    lacking: float = 2.5  # standard deviations by which fewer fit
    hinge_lacking: float = 1.5  # likewise, for a node that the whole model turns with
    noisy: tuple[float, float] = (1.25, 3.0)  # a factor of the noise, and its standard deviations
    absurd: tuple[float, float] = (0.08, math.radians(15.0))  # noise: share of a link, and rad
    rough: float = 0.5  # m of noise that real ranges have behind walls, however short
    model_error: float = 0.006  # log evidence for each degree of freedom
    # Likewise for anchors along a track: a link's bias changes with the place, as if one had moved.
    lasting: float = 0.1
    few_links: int = 2  # with no more, any path of such a node that misfits is a sign
    suspects: int = 2  # nodes that are tried for each flaw
    behind: float = math.radians(100.0)  # a linear array reports no wider angle


SYMPTOMS = SymptomModel()


def _shortfall(fitting: Floats, paths: Floats, usual: float) -> Floats:
    """Return by how many standard deviations fewer than the `usual` share of some paths fit."""
    return (usual * paths - fitting) / np.sqrt(usual * (1 - usual) * paths + 0.25)


def surprise(suspicion: Suspicion, fit: Adjustment) -> float:
    """Return the log evidence that a suspicion may gain by chance.

    One node is picked among many, and with many paths the model's own small errors add up.
    """
    survey, freedom = fit.model.survey, float(fit.redundancy.sum())
    lasting = SYMPTOMS.lasting * freedom * survey.moving.mean() * (X in suspicion.flaw.axes)
    if len(suspicion.nodes) != 1:
        return float(SYMPTOMS.model_error * freedom + lasting)
    rivals = survey.anchors if suspicion.flaw is flaws.MISPLACED else survey.measured.any(axis=1)
    return float(math.log(rivals.sum()) + lasting)


class Symptoms:
    """Reads one adjustment."""

    def __init__(self, fit: Adjustment) -> None:
        """Count the paths that fit: of each radio's ranges and angles, and of all."""
        self._fit, self._survey = fit, fit.model.survey
        seen, count = self._survey.observations, len(self._survey.configs)
        weight = np.isfinite(seen.readings.value) * fit.rows.share[:, None]
        self.share = float(fit.rows.fitting.sum() / weight.sum())
        early = seen.rank < SYMPTOMS.shortest
        ends = self._survey.radio[seen.ends[early]].ravel()
        pairs = self._survey.radio[seen.ends[run_starts(seen.readings.link)]]
        several_links = np.bincount(pairs.ravel(), minlength=count) > 1
        least = SYMPTOMS.fitting[0] if seen.rank.any() else SYMPTOMS.first_paths
        self._lack, overall = np.zeros((count, 2)), []
        for kind, parts in enumerate(([RANGE, RANGE], [FIRST_ANGLE, SECOND_ANGLE])):
            tally = (part[early][:, parts].ravel() for part in (fit.rows.fitting, weight))
            fitting, paths = (np.bincount(ends, part, count) for part in tally)
            # In a star, the other nodes' paths are those of the hub, and no measure for it.
            peers = (paths > 0) & several_links
            usual = np.median(fitting[peers] / paths[peers]) if peers.sum() > 2 else 1.0
            self._lack[:, kind] = _shortfall(fitting, paths, np.clip(usual, *SYMPTOMS.fitting))
            overall.append(_shortfall(fitting.sum() / 2, paths.sum() / 2, least))
        factor, sds = SYMPTOMS.noisy
        noisy = (fit.model.scale > factor) & (fit.excess > sds)
        limit = np.array(SYMPTOMS.absurd) * [fit.model.link_length, 1]
        limit[0] = max(limit[0], SYMPTOMS.rough)
        self.absurd = bool((noisy & (fit.model.scale * self._survey.typical > limit)).any())
        frontal = len(self._eligible[flaws.FOLDED]) == len(self._eligible[flaws.CLOCKWISE]) > 2
        self.widespread = self.absurd or frontal or bool(max(overall) > SYMPTOMS.lacking)
        self._odd = self._lack > max(SYMPTOMS.lacking, math.sqrt(3 * math.log(count)))
        self.odd: Mask = np.asarray(self._odd.any(axis=1))  # the nodes whose paths seldom fit
        self.broken = self.widespread or bool(self._odd.any())  # many paths fit nothing
        self.poor = self.widespread or bool(noisy.any())  # the network as a whole is suspect

    @cached_property
    def _eligible(self) -> dict[Flaw, Indices]:
        """Return the nodes that can have each flaw of a single node."""
        survey, paths = self._survey, self._survey.paths
        ranges, angles = survey.measured.T
        facing = angles & np.isfinite([config.heading_sd for config in survey.configs])
        ends, raw = survey.radio[np.r_[paths.node, paths.neighbor]], np.r_[paths.aoa, paths.aod]
        rear = np.bincount(ends, np.cos(raw) < math.cos(SYMPTOMS.behind), len(angles))
        frontal = rear <= 0.05 * np.bincount(ends, np.isfinite(raw), len(angles))
        anchors = survey.anchors & (np.bincount(ends, minlength=len(angles)) > 0)
        masks = {
            flaws.DELAYED: ranges,
            flaws.TURNED: facing,
            flaws.MISPLACED: anchors & (survey.anchors.sum() > 1),
            flaws.CLOCKWISE: angles,
            flaws.FOLDED: angles & frontal & ~np.array([c.linear_array for c in survey.configs]),
        }
        return {flaw: np.flatnonzero(mask) for flaw, mask in masks.items()}

    def of_all(self) -> list[Suspicion]:
        """Return the flaws of the whole network that free some unknowns."""
        eligible, survey = self._eligible, self._survey
        turnable = eligible[flaws.TURNED]
        placed = np.flatnonzero([config.is_source for config in survey.configs])
        if len(placed) == 1:  # it says which way the map lies
            turnable = np.setdiff1d(turnable, placed)
        groups = {
            flaws.EACH_DELAYED: eligible[flaws.DELAYED],
            flaws.ASKEW: turnable,
            flaws.ROUGHLY_PLACED: eligible[flaws.MISPLACED],
            flaws.DRAGGED: np.flatnonzero(survey.stand_ins),
        }
        found = [Suspicion(f, tuple(n.tolist())) for f, n in groups.items() if len(n) > 2]
        if len(eligible[flaws.DELAYED]):
            found += [Suspicion(flaws.ALL_DELAYED)]
            found += [Suspicion(flaws.STRETCHED)] * bool(len(eligible[flaws.MISPLACED]))
            found += [Suspicion(flaws.RAISED)] * bool(survey.observations.raised.any())
        return found

    @cached_property
    def _promises(self) -> dict[Suspicion, float]:
        """Predict each suspicion's gain from the Jacobian alone, as a score test does."""
        fit, model = self._fit, self._fit.model
        singles = [
            Suspicion(flaw, (node,))
            for flaw in (flaws.DELAYED, flaws.TURNED, flaws.MISPLACED)
            for node in self._eligible[flaw].tolist()
        ]
        freed = {}
        for suspicion in (*self.of_all(), *singles):
            flaw, own = suspicion.flaw, model.freed(suspicion)
            shared = [] if flaw.shared is None else [len(model.state) + flaw.shared]
            sds = [flaw.sd] * len(own) + [flaw.shared_sd] * len(shared)
            freed[suspicion] = [*own.tolist(), *shared], np.array(sds)
        others = np.array(sorted({c for columns, _ in freed.values() for c in columns}), int)
        gradient, information = fit.normal.left_over(others, fit.residual)
        promises = {}
        for suspicion, (columns, sd) in freed.items():
            at = others.searchsorted(columns)
            matrix = np.eye(len(at)) + information[at[:, None], at] * sd * sd[:, None]
            pull = gradient[at] * sd
            if len(at) == 1:
                gain = pull[0] ** 2 / max(matrix[0, 0], 1) - math.log(max(matrix[0, 0], 1))
            else:
                gain = pull @ np.linalg.solve(matrix, pull) - np.linalg.slogdet(matrix)[1]
            promises[suspicion] = float(gain) / 2 - surprise(suspicion, fit)
        return promises

    def _suspects(self, flaw: Flaw) -> list[int]:
        """Return the nodes whose gradients promise most, and those whose paths fit least."""
        nodes, most = self._eligible[flaw], SYMPTOMS.suspects
        like = flaws.TURNED if flaw.setting else flaw
        promise = np.array([self._promises.get(Suspicion(like, (n,)), -np.inf) for n in nodes])
        order = np.argsort(-promise, kind="stable")[:most]
        chosen = nodes[order[promise[order] > 0]].tolist()
        kinds = [0, 1] if flaw is flaws.MISPLACED else [int(like is flaws.TURNED)]
        order = np.argsort(-self._lack[nodes][:, kinds].max(axis=1), kind="stable")[:most]
        chosen += [n for n in nodes[order].tolist() if self.poor or self._odd[n, kinds].any()]
        if chosen and flaw is flaws.MISPLACED and len(nodes) == 2:  # either may be the wrong one
            chosen = nodes.tolist()
        return list(dict.fromkeys(chosen))

    def _may_be_raised(self) -> bool:
        """Say whether an anchor's ranges fit badly, or the shortest, in which a rise shows most."""
        seen = self._survey.observations
        length = np.where(seen.raised, seen.readings.value[:, RANGE], np.nan)
        nearest = length == np.fmin.reduce(length)
        odd = self._odd[self._survey.anchors, 0].any()
        return bool(nearest.any() and (odd or self._fit.rows.fitting[nearest, RANGE].sum() < 0.5))

    def suspicions(self) -> list[Suspicion]:
        """Return those that are worth a trial. For a sound network there are seldom any."""
        found = [s for s in self.of_all() if self.poor or self._promises[s] > 0]
        found += [Suspicion(f, (n,)) for f in self._eligible for n in self._suspects(f)]
        found += [Suspicion(flaws.RAISED)] * self._may_be_raised()
        found += self.flags() if self.poor else []
        return [s for s in dict.fromkeys(found) if s not in self._fit.model.suspicions]

    def pivots(self) -> list[Suspicion]:
        """Suspect a node of being turned if the model hinges on it, and not all is well there.

        That is a live node, or else the only anchor. All then turn with it, so too few paths object
        to stand out, and with few links hardly any.
        """
        model, seen = self._fit.model, self._survey.observations
        hinges = np.flatnonzero(self._survey.anchors) if model.subject is None else [model.subject]
        if len(hinges) != 1 or (node := int(hinges[0])) not in self._eligible[flaws.TURNED]:
            return []
        links = len(np.unique(seen.readings.link[(seen.ends == node).any(axis=1)]))
        doubtful = self._lack[node, 1] > SYMPTOMS.hinge_lacking * (links > SYMPTOMS.few_links)
        suspicion = Suspicion(flaws.TURNED, (node,))
        return [suspicion] if doubtful and suspicion not in model.suspicions else []

    def flags(self) -> list[Suspicion]:
        """Return the flags that all radios may lack, or all anchors, as on a ceiling."""
        found = []
        for flaw in (flaws.CLOCKWISE, flaws.FOLDED):
            nodes = self._eligible[flaw]
            groups = nodes, nodes[self._survey.anchors[nodes] & (flaw is flaws.CLOCKWISE)]
            found += [Suspicion(flaw, tuple(g.tolist())) for g in groups if len(g) > 1]
        return found

    def conventions(self) -> list[Suspicion]:
        """Return the mistakes that the table as a whole may have."""
        paths = self._survey.paths
        kinds = [flaws.REVERSED] * bool(len(self._eligible[flaws.TURNED]))
        kinds += flaws.CONVENTIONS * bool(np.isfinite(paths.aoa + paths.aod).all())
        return [Suspicion(flaw) for flaw in kinds]
