"""One node's share of placement: the flood, the two wavefronts, and the steps between them.

All parts run at once, each on the neighbors' latest. A search is repeated only when what it rests
on has changed.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from wsn_localization.core.algebra import quadratic
from wsn_localization.core.model import Floats, take
from wsn_localization.core.network import refinement
from wsn_localization.core.network.partial import TrustRegion
from wsn_localization.core.network.refinement import SCHEDULE
from wsn_localization.core.network.settling import SETTLING
from wsn_localization.core.search.ambiguity import Ambiguity, find_rivals
from wsn_localization.core.search.neighborhood import Neighborhood, Places
from wsn_localization.core.search.wavefront import WAVEFRONT, anchor_places, place
from wsn_localization.core.solvers import momentum
from wsn_localization.core.variables.body import HEADING, POSE, XY, apart, distance
from wsn_localization.node.estimators.heavy_ball import HeavyBall, implied
from wsn_localization.node.estimators.local_system import local_system
from wsn_localization.node.estimators.star import Star
from wsn_localization.node.protocol import placement_row as layout

_SELF = np.zeros(1, int)
_NETWORK_STEPS = [i for i, step in enumerate(SCHEDULE) if isinstance(step, TrustRegion)]


class Placer:
    """Row 0 is this node's, and the other rows are its neighbors'."""

    def __init__(self) -> None:
        """Start with no place."""
        self.rows: Floats = layout.unplaced(np.zeros(POSE.size))[None]
        self.rivals = Ambiguity.none(1)
        self.leapt = False  # the pose that the solver starts from has jumped; its owner clears this
        self._ball, self._inputs = HeavyBall(), dict[str, Floats]()
        self._variable, self.calm = POSE, 0  # rounds since any pose of the steps has moved far

    def _step(self, number: int) -> slice:
        return layout.step_columns(number, self._variable)

    @property
    def poses(self) -> Floats:
        """Return the poses (rows, size) that the solver starts from."""
        return self.rows[:, self._step(len(SCHEDULE) - 1)]

    def connect(self, star: Star) -> None:
        """Take the links in use, of which there is at least one."""
        assert star.edges is not None
        if star.flat is not self._variable:
            self._ball.halt()
        self._variable, self._edges, self._end = star.flat, star.edges.recast(star.flat), star.end
        self._columns = np.array(
            [np.arange(layout.LENGTH)[self._step(i)] for i in _NETWORK_STEPS]
        ).T
        self._priors, listens = star.all_priors(), np.stack([star.end == 0, star.end == 1])
        rank = np.r_[0, np.argsort(np.argsort(star.names)) + 1].astype(int)
        self._around = Neighborhood(
            self._edges.ends, self._edges.models, listens, rank, self._priors
        )
        self._inputs.clear()

    def hear(self, rows: Sequence[Floats]) -> None:
        """Take the neighbors' rows."""
        self.rows = np.array([self.rows[0], *rows])

    def _moved(self, key: str, inputs: Floats, tolerance: float | Floats = 0.0) -> bool:
        """Say whether something's inputs differ from those that it was last computed for."""
        held, inputs = self._inputs.get(key), np.minimum(inputs, 1e30)
        if (
            held is not None
            and held.shape == inputs.shape
            and (np.abs(inputs - held) <= tolerance).all()
        ):
            return False
        self._inputs[key] = inputs
        return True

    def _set(self, part: slice, numbers: Floats) -> bool:
        changed = not np.array_equal(self.rows[0, part], numbers)
        self.rows[0, part] = numbers
        return changed

    def _length(self) -> float:
        length = self._edges.models.length
        length = np.where(np.isnan(length), distance(self.poses[1:] - self.poses[0]), length)
        return float(np.median(length)) + 1e-3

    def _put(self, number: int, pose: Floats) -> None:
        """Set the result of a search, and restart the steps after it if it has leapt."""
        jump = apart(pose, self.rows[0, self._step(number)])
        self.rows[0, self._step(number)] = pose
        if (
            distance(jump) > WAVEFRONT.leap * self._length()
            or abs(jump[HEADING]) > 3 * WAVEFRONT.leap
        ):
            for later in range(number + 1, len(SCHEDULE)):
                self.rows[0, self._step(later)] = pose
            self._ball.halt()
            self.leapt = True

    def _wavefront(self, places: Places, solved: Places | None) -> Floats:
        """Return this node's place: at the lowest level at which it is sure, or at its deadline."""
        if self._priors.anchors[0]:
            return layout.numbers(anchor_places(self._priors))
        heard = places.level[1:]
        deadline = heard.min(initial=np.inf) + 1 + WAVEFRONT.patience
        for level in np.unique(np.r_[1, np.minimum(heard + 1, deadline), deadline]):
            if level < np.inf:
                found, sure = place(self._around, _SELF, np.array([level]), places, solved)
                if sure[0] or level == deadline:
                    return layout.numbers(found)
        return layout.unplaced(self.poses[0])[layout.SEED]

    def _below(self, part: slice) -> Floats:
        """Return the neighbors' places, as far as they can change this node's."""
        heard = self.rows[1:, part].copy()
        heard[heard[:, layout.LEVEL] >= self.rows[0, part][layout.LEVEL]] = 0
        return heard

    def _spread(self) -> bool:
        """Take the flood's round and the first wavefront's. Say whether anything has changed."""
        changed = False
        if self._moved("flood", self.rows[1:, layout.ENTRIES]):
            table = self._around.relay(layout.tables(self.rows), self._priors.heading_var)[0]
            changed = self._set(layout.ENTRIES, table.ravel())
            if self._moved("rough", np.nan_to_num(self._around.rough[1])) or changed:
                self._inputs.pop("seed", None)
                self._inputs.pop("solved", None)
        if self._moved("seed", self._below(layout.SEED)):
            seed = self._wavefront(layout.places(self.rows, layout.SEED, self._variable), None)
            if not np.isfinite(seed[layout.POSITION_VAR]):
                seed[layout.BODIES] = np.tile(self.rows[0, layout.SEED][: layout.BODY.size], 2)
            changed |= not np.array_equal(seed, self.rows[0, layout.SEED])
            self._put(-1, seed[: self._variable.size])
            self.rows[0, layout.SEED] = seed
            self._moved("seed", self._below(layout.SEED))
        return changed

    def _refine(self, starting: bool) -> bool:
        """Repeat the searches that are stale, and linearize the network's steps anew."""
        changed, systems, length = False, [], self._length()
        for number, step in enumerate(SCHEDULE):
            poses, own = self.rows[:, self._step(number - 1)], self._step(number)
            if isinstance(step, TrustRegion):
                links = refinement.step_terms(self._edges, poses, step)
                nodes = refinement.step_priors(take(self._priors, _SELF), poses[:1])
                systems.append(local_system(links, self._end, nodes))
                if starting and not self._priors.anchors[0]:
                    self.rows[0, own] = poses[0]
                continue
            tolerance = WAVEFRONT.stale * step * self._variable.filled(length, 1.0)
            if self._moved(f"search {number}", poses, tolerance):
                pose = refinement.search_again(self._around, _SELF, poses, step)[0]
                changed |= bool((np.abs(apart(pose, self.rows[0, own])) > 1e-9).any())
                self._put(number, pose)
        if self._moved("steps", self.rows[:, self._columns[XY]], WAVEFRONT.leap * length):
            self.calm = 0
        self._information = np.array([system.information for system in systems])
        self._linear = np.array([system.linear for system in systems])
        self._base = np.concatenate([system.base for system in systems], axis=1)
        return changed

    def examine(self, reweigh: bool, starting: bool = False) -> float:
        """Do what is due before the solver's round. Returns a residual norm; under 1 is quiet."""
        changed = self._spread()
        if reweigh or changed:
            changed |= self._refine(starting)
        pulled = implied(self._linear, self.rows[1:, self._columns])
        self._residual = self._base + pulled - self.rows[0, self._columns]
        squared = float(np.abs(quadratic(self._information, self._residual.T)).max())
        return max(2.0 * changed, squared**0.5 / SETTLING.rough)

    def advance(self, age: int, hops: int, behind: Floats) -> None:
        """Move the network's steps toward where the neighbors put them."""
        self.calm += 1
        friction = momentum.friction(np.array(hops), np.zeros(()))
        self.rows[0, self._columns] = self._ball.advance(
            self.rows[:, self._columns], self._linear, self._residual, age, friction, behind
        )

    def levels_changed(self) -> bool:
        """Say whether the second wavefront has moved among the neighbors."""
        return self._moved(
            "levels", np.minimum(self.rows[1:, layout.CONFIRMED][:, layout.LEVEL], 1e9)
        )

    def confirm(self, solved: Places, information: Floats) -> bool:
        """Confirm the solver's place, and look for rivals. Say whether anything has changed."""
        var = self._variable.filled(solved.position_var[0], min(solved.heading_var[0], 1.0))
        sd = WAVEFRONT.stale * np.sqrt(var)
        wide = np.isfinite(solved.heading_var[:1]) * 1e9
        moved = self._moved("solved", np.r_[solved.pose[0, 0], wide], np.r_[sd + 1e-9, 0])
        moved |= self._moved("sureness", np.log(solved.position_var), 2 * WAVEFRONT.stale)
        heard = self.rows[:, layout.CONFIRMED]
        changed, confirmed = False, layout.places(self.rows, layout.CONFIRMED, self._variable)
        if self._moved("below", self._below(layout.CONFIRMED), self._drift(heard[1:])) or moved:
            changed = self._set(layout.CONFIRMED, self._wavefront(confirmed, solved))
            self._moved("below", self._below(layout.CONFIRMED), -1.0)
        if self._moved("around", heard[1:], self._drift(heard[1:])) or moved:
            self.rivals = find_rivals(
                self._around, _SELF, confirmed, solved.pose[:, 0], information
            )
            changed = True
        return changed

    @staticmethod
    def _drift(places: Floats) -> Floats:
        """Return by how much each number of some places may change before a search is stale."""
        position_var, heading_var = np.minimum(
            places[:, [layout.POSITION_VAR, layout.HEADING_VAR]], 1e9
        ).T
        sd = np.sqrt(layout.BODY.filled(position_var, np.minimum(heading_var, 1)))
        return (
            2 * WAVEFRONT.stale * np.c_[sd, sd, 2 * position_var, 2 * heading_var, 0 * heading_var]
        )
