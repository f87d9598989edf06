"""One node's share of `bp`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import inverse, quadratic, wrap
from wsn_localization.core.links.hypotheses import LinkFits
from wsn_localization.core.links.models import LinkModels, model_links, stack_models
from wsn_localization.core.model import Floats, Indices, NodeConfig
from wsn_localization.core.network import momentum, outcome, probes, stages
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.network.priors import Priors, local_solution, node_terms
from wsn_localization.core.network.terms import LinkTerms, link_terms
from wsn_localization.node.estimator import Fitted, Payload, merge_links
from wsn_localization.node.link import Link
from wsn_localization.node.messages import Belief
from wsn_localization.node.settings import Settings

_JUMP = 25.0  # squared standard deviations between a link's new pose and its old one
_STAGES = len(stages.MEANS)


@dataclass(frozen=True)
class _LinkFit:
    fits: LinkModels  # of one link
    used: Indices  # how many paths each hypothesis uses
    paths: int
    draws: Floats


def _jumped(old: LinkFits, new: LinkFits) -> bool:
    apart = new.pose[0, 0] - old.pose[0, 0]
    apart[2] = wrap(apart[2])
    return bool(quadratic(inverse(old.covariance[0, 0] + new.covariance[0, 0]), apart) > _JUMP)


class BpEstimator:
    """Row 0 of the state is this node's, and the other rows are its neighbors'."""

    layout = stages.LAYOUT
    sizes = 3 * _STAGES, 3 * len(stages.PROBE_COLUMNS)
    hears_priors = False

    def __init__(self, settings: Settings) -> None:
        """Start with no links."""
        self._name, self._noise = settings.name, settings.noise
        self._fits: dict[str, _LinkFit] = {}
        self._names: list[str] | None = None
        self._state: Floats = np.zeros((1, 3, stages.COLUMNS))
        self._velocity, self._residual, self._base = np.zeros((3, 3, stages.COLUMNS))
        self._information = np.zeros((1, _STAGES, 3, 3))
        self._linear: Floats = np.zeros((stages.COLUMNS, 3, 0))
        self._last: LinkTerms | None = None
        self.configure(settings.config)

    def configure(self, config: NodeConfig) -> None:
        """Take what the node knows by itself."""
        self._priors = Priors.of((self._name,), [config])
        self._names = None

    def fit(self, links: dict[str, Link]) -> dict[str, Fitted]:
        """Fit links whose measurements have changed."""
        merged, names, turn_var = merge_links(self._name, links, self._noise)
        fits, uses = model_links(merged, turn_var, 3, None)
        start_rates = momentum.start_rates(fits)
        noise = probes.draws((probes.link_name(*sorted((self._name, n))) for n in names), 3)
        result = {}
        for i, name in enumerate(names):
            own, new, old = merged.paths.link == i, fits.select(np.array([i])), self._fits.get(name)
            rows = (len(set(r[own])) for r in (merged.paths.first_row, merged.paths.second_row))
            self._fits[name] = _LinkFit(new, uses[own].sum(axis=0), min(rows), noise[i])
            jumped = old is not None and _jumped(old.fits.fits, new.fits)
            result[name] = Fitted(links[name].revision, not fits.pooled[i], start_rates[i], jumped)
        self._names = None
        return result

    def forget(self, name: str) -> None:
        """Drop the fit of a link."""
        self._fits.pop(name, None)

    def clear(self) -> None:
        """Drop the state, and keep the fits."""
        self._state[:], self._information[:] = 0, 0
        self._names = self._last = None

    def _load(self, beliefs: Sequence[Belief]) -> bool:
        """Put the neighbors' states beside this node's. Say whether they are other neighbors."""
        names, count = [belief.node for belief in beliefs], len(beliefs)
        changed = names != self._names
        if changed:
            self._names = names
            self._state = np.concatenate([self._state[:1], np.zeros((count, 3, stages.COLUMNS))])
            self._end = np.array([name < self._name for name in names], int)  # 1: second
        if changed and count:
            rows, chosen = np.arange(1, count + 1), [self._fits[name] for name in names]
            fits, noise = (
                stack_models([c.fits for c in chosen]),
                np.array([c.draws for c in chosen]),
            )
            self._edges = Edges(rows * self._end, rows * (1 - self._end), fits, noise)
        for columns, parts in (
            (stages.MEANS, [belief.stages for belief in beliefs]),
            (stages.PROBE_COLUMNS, [belief.probes for belief in beliefs]),
        ):
            self._state[1:, :, columns] = np.array(parts).reshape(count, 3, len(columns))
        return changed

    def _weigh(self, starting: bool) -> None:
        count = len(self._state) - 1
        mine, links = (self._end, np.arange(count)), None
        linear = np.zeros((_STAGES, 3, 3 * count))
        for stage in stages.stage_range(3):
            span, nodes = (
                stages.SPANS[stage],
                node_terms(stage, self._priors, self._state[:1], np.zeros((1, 3))),
            )
            if count == 0 or (stage < stages.START and nodes.fixed.all()):
                self._base[:, span] = nodes.target[0]
            else:
                links = link_terms(stage, self._edges, self._state, self._state[..., 0] * 0, links)
                own, couplings, rhs = (block[mine] for block in links.blocks())
                self._information[0, stage] = own.sum(axis=0)
                gain, base = local_solution(self._information[:, stage], rhs.sum(axis=0), nodes)
                linear[stage] = (gain @ couplings).transpose(1, 0, 2).reshape(3, -1)
                self._base[:, span] = base[0]
            if starting:
                heard = self._state[1:, :, span].reshape(3 * count, span.stop - span.start)
                self._state[0, :, span] = self._base[:, span] + linear[stage] @ heard
        self._linear, self._last = linear[stages.STAGE_OF_COLUMN], links

    def start(self, beliefs: Sequence[Belief]) -> None:
        """Solve each stage in turn from the neighbors' states."""
        self._load(beliefs)
        self._weigh(starting=True)
        self._velocity[:] = 0

    def examine(self, beliefs: Sequence[Belief], reweigh: bool) -> float:
        """Find where the neighbors put the node. Returns the residual norm; under 1 is quiet."""
        if self._load(beliefs) or reweigh:
            self._weigh(starting=False)
        heard = self._state[1:].reshape(-1, stages.COLUMNS)
        self._residual = self._base + np.einsum("cik,kc->ic", self._linear, heard) - self._state[0]
        return float(momentum.residual_norm(self._information, self._residual[None])[0])

    def advance(self, age: int, hops: int) -> None:
        """Move toward there, with momentum that grows with `age`."""
        self._state[0], self._velocity = momentum.advance(
            self._state[0],
            self._velocity * (age > 0),
            self._residual,
            np.array(age),
            np.array(hops),
        )

    def payload(self, neighbors: int) -> Payload:
        """Return what to broadcast."""
        state = self._state[0]
        return Payload(
            stages.pose(state),
            probes.covariance(stages.probes_of(state)),
            state[:, stages.MEANS].ravel(),
            state[:, stages.PROBE_COLUMNS].astype(np.float32).ravel(),
        )

    def rejected(self) -> int:
        """Return how many paths of the links in use are left out."""
        factors = self._last and self._last.factors
        if not (factors and self._names):
            return 0
        fits = (self._fits.get(name) for name in self._names)
        return sum(
            int(fit.paths - fit.used[best] * inliers)
            for fit, best, inliers in zip(fits, factors.best, outcome.inliers(factors), strict=True)
            if fit
        )
