"""A TDoA node's measurements, gathered by the time whose clock offset they share."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from wsn_localization.core.history.clocks import ClockAligner
from wsn_localization.core.limits import MAX_NEIGHBORS
from wsn_localization.core.model import NO_PATHS, RANGE, TDOA, NodeConfig
from wsn_localization.node.protocol.messages import Measurement, Now
from wsn_localization.node.timing.dating import GATHERING

_KEPT = 32  # epochs, which a late report can still join
_Ends = tuple[str, str]


def aligns(config: NodeConfig) -> bool:
    """Say whether a node puts its ranges on one clock. A tracker needs no such thing."""
    return config.clock == TDOA and not config.mobile


@dataclass
class _Epoch:
    due: float  # on the steady clock
    offset: float | None = None
    waiting: dict[_Ends, Measurement] = field(default_factory=dict)


def _shortest(measurement: Measurement) -> float:
    return float(np.fmin.reduce(measurement.paths[:, RANGE], initial=np.nan))


class Epochs:
    """Holds the measurements of either end for a moment. Call `take` at `wake_at`."""

    def __init__(self, config: NodeConfig) -> None:
        """Start with none."""
        self._config, self._aligner = config, ClockAligner(config)
        self._epochs: dict[float, _Epoch] = {}
        self._given: dict[_Ends, None] = {}  # the links that hold aligned ranges
        self._burst: tuple[Now, set[str]] = Now(-math.inf, 0.0), set()

    def stamped(self, measurement: Measurement, now: Now) -> Measurement:
        """Give one stamp to a burst of a TDoA node's own measurements that have none."""
        if measurement.stamp or self._config.clock != TDOA:
            return measurement
        if measurement.neighbor in self._burst[1] or now.steady - self._burst[0].steady > GATHERING:
            self._burst = now, set()
        self._burst[1].add(measurement.neighbor)
        return replace(measurement, stamp=self._burst[0].clock)

    def hold(self, measurement: Measurement, now: Now) -> bool:
        """Take a measurement if it needs aligning, and say so."""
        if not aligns(self._config) or math.isnan(_shortest(measurement)):
            return False
        epoch = self._epochs.setdefault(measurement.stamp, _Epoch(now.steady + GATHERING))
        epoch.waiting[measurement.node, measurement.neighbor] = measurement
        epoch.due = min(epoch.due, now.steady + GATHERING)
        if len(self._epochs) > _KEPT:
            del self._epochs[next(iter(self._epochs))]
        return True

    @property
    def wake_at(self) -> float:
        """Return when the next epoch has waited long enough."""
        return min((epoch.due for epoch in self._epochs.values()), default=math.inf)

    def _withdrawals(self, kept: _Epoch) -> list[Measurement]:
        """Forget all that is on an earlier clock than that of one epoch."""
        given, self._given = self._given, {}
        self._epochs = {
            stamp: e for stamp, e in self._epochs.items() if e is kept or e.offset is None
        }
        return [Measurement(*ends, stamp=0.0, paths=NO_PATHS) for ends in given]

    def take(self, now: Now) -> list[Measurement]:
        """Return the measurements that could be aligned by now."""
        aligned = []
        for epoch in [epoch for epoch in self._epochs.values() if epoch.due <= now.steady]:
            epoch.due = math.inf
            if epoch.offset is None:
                ranges = {ends: _shortest(each) for ends, each in epoch.waiting.items()}
                restarts, epoch.offset = self._aligner.restarts, self._aligner.align(ranges)
                if self._aligner.restarts > restarts:
                    aligned = self._withdrawals(epoch)
            while epoch.waiting and epoch.offset is not None:
                ends, measurement = epoch.waiting.popitem()
                self._given[ends] = self._given.pop(ends, None)
                paths = measurement.paths.copy()
                paths[:, RANGE] -= epoch.offset
                aligned.append(replace(measurement, paths=paths))
        while len(self._given) > 2 * MAX_NEIGHBORS:
            del self._given[next(iter(self._given))]
        return aligned
