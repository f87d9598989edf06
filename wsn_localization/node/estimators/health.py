"""A fixed node's check of its own links, and what it does when they fit badly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.calibration.check import Widening
from wsn_localization.core.calibration.own import OWN, OwnCheck, check_own
from wsn_localization.core.model import Floats, NodeConfig
from wsn_localization.core.results import ANCHOR, UNLOCALIZED, narrowed
from wsn_localization.core.variables.body import HEADING, XY
from wsn_localization.node.alerts import Alert
from wsn_localization.node.estimators.link_fits import LinkFit
from wsn_localization.node.protocol.messages import Belief, join_measurements
from wsn_localization.node.settings import Settings


class Health:
    """Holds the latest check. A node that seems turned doubts its heading, and so drags nobody."""

    def __init__(self, settings: Settings) -> None:
        """Start with nothing wrong."""
        self.check, self.deserved_heading_sd = OwnCheck(), 0.0
        self._settings, self._config = settings, settings.config
        self._checked: Floats | None = None  # the poses
        self._rounds = 0

    def configure(self, config: NodeConfig) -> None:
        """Take what the node knows by itself, but not this doubt of it."""
        doubted = 0 < self.deserved_heading_sd == config.heading_sd
        self._config = replace(config, heading_sd=self._config.heading_sd) if doubted else config

    def invalidate(self) -> None:
        """Take note that the links have changed."""
        self._checked = None

    def postpone(self) -> None:
        """Start the wait for the next check anew, as the estimate is about to move."""
        self._rounds = 0

    def is_due(self, quiet: bool) -> bool:
        """Count a round, and say whether to call `update`."""
        self._rounds += 1
        return not self._config.mobile and (quiet or self._rounds >= OWN.patience)

    def update(
        self,
        fits: Sequence[LinkFit],
        beliefs: Sequence[Belief],
        poses: Floats,
        cov: Floats,
        mapped: bool,
        height: float,
    ) -> bool:
        """Check the links if anything has moved, and say whether the result has changed.

        `poses` (rows, 3) and `cov` are the solver's, first this node's and then the neighbors'.
        """
        self._rounds = 0
        tolerance = OWN.moved * np.sqrt(np.abs(np.einsum("nii->ni", cov))) + 1e-6
        if self._checked is not None and (np.abs(poses - self._checked) <= tolerance).all():
            return False
        self._checked, heading = poses, fits[-1].ends[0].heading
        used = [
            i
            for i, (fit, belief) in enumerate(zip(fits, beliefs, strict=True))
            if belief.status != UNLOCALIZED
            and abs(wrap(np.array(fit.ends[0].heading - heading))) < OWN.same_heading
        ]
        configs = [replace(self._config, heading=heading)]
        for i in used:
            place = tuple(beliefs[i].mean[XY]) if beliefs[i].status == ANCHOR else None
            configs.append(replace(narrowed(fits[i].ends[1], beliefs[i].height), anchor=place))
        ids = (self._settings.name, *(beliefs[i].node for i in used))
        paths = join_measurements(ids, [m for i in used for m in fits[i].measurements])
        rows = np.r_[0, np.array(used, int) + 1]
        in_map = poses[rows]
        in_map[:, HEADING] += [config.heading for config in configs]
        before = self.check
        self.check = check_own(
            paths, configs, self._settings.noise, in_map, cov[rows], mapped, height
        )
        sd = OWN.distrust * abs(self.check.turn)
        if not self.deserved_heading_sd / 2 < sd < 2 * self.deserved_heading_sd:
            self.deserved_heading_sd = sd
        old, new = (check.widening or Widening.none(1) for check in (before, self.check))
        return bool((old.factor != new.factor).any() or (old.added != new.added).any())

    def alerts(self) -> list[Alert]:
        """Return the warning, if there is one."""
        check = self.check
        return [Alert(summary=check.summary, detail=check.detail)] if check.summary else []
