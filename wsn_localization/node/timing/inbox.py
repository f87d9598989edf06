"""A tracked node's inputs, put on the node's own clock, whichever clock has stamped them."""

from __future__ import annotations

import math
from collections import Counter, deque
from dataclasses import dataclass, replace

from wsn_localization.core.limits import MAX_NEIGHBORS
from wsn_localization.core.model import Floats
from wsn_localization.core.tracking.settings import Limits
from wsn_localization.node.protocol.messages import Now
from wsn_localization.node.timing.dating import AHEAD, ClockEvidence

RADIO, ODOMETRY, IMU = "radio", "odometry", "imu"
_OVERTAKING = 0.1  # s that a stamp from the future waits, since a message can overtake its /clock
_JITTER = 1.0  # s by which the delays of one source differ
_PROOF = 1.0  # s for which stamps must keep one distance behind, to be of another clock
_MOST_WAITING = 4096
_MOST_IN_A_STEP = 64  # measurements; about a tenth of a second of work


@dataclass(frozen=True)
class Input:
    """A measurement's paths, an odometry's pose, or an IMU's heading and deviation."""

    kind: str
    values: Floats
    stamp: float  # on its source's clock
    arrived: Now
    node: str = ""  # who measured,
    neighbor: str = ""  # and whom
    time: float = math.nan  # on the node's clock; NaN if it is too old to say


def thinned(inputs: list[Input]) -> list[Input]:
    """Leave out evenly some of each link's measurements, if more have piled up than a step takes.

    Radios that are faster than the host then cost a little accuracy, where they would cost seconds.
    """
    stride = math.ceil(sum(given.kind == RADIO for given in inputs) / _MOST_IN_A_STEP)
    if stride < 2:
        return inputs
    newer, kept = Counter[tuple[str, str]](), []
    for given in reversed(inputs):
        link = given.node, given.neighbor
        if given.kind != RADIO or not newer[link] % stride:
            kept.append(given)
        newer[link] += 1
    return kept[::-1]


class _SourceClock:
    """Takes stamps that are impossible on the node's clock for those of another."""

    def __init__(self) -> None:
        self._lead, self._since = 0.0, -math.inf

    def expects(self, given: Input) -> bool:
        return bool(self._lead) and abs(given.stamp - given.arrived.clock - self._lead) <= _JITTER

    def dated(self, given: Input, clock: float) -> Input:
        arrived, lead = given.arrived.clock, given.stamp - given.arrived.clock
        if lead >= -Limits.lateness and given.stamp <= clock + AHEAD:
            self._lead = 0.0
            return replace(given, time=given.stamp)
        if not self.expects(given):
            self._lead, self._since = lead, arrived
            # A single stamp from the future would make tf2 and filters refuse those after it.
            return replace(given, stamp=arrived, time=arrived) if lead > 0 else given
        self._lead = max(self._lead, lead)  # that of the message with the least delay
        proven = lead > 0 or arrived - self._since >= _PROOF
        return replace(given, time=given.stamp - self._lead) if proven else given


class Inbox:
    """Holds inputs until the next step. `evidence` has what they show of wrong clocks."""

    def __init__(self) -> None:
        """Start empty."""
        self.evidence = ClockEvidence()
        self.waiting: deque[Input] = deque(maxlen=_MOST_WAITING)
        self._clocks: dict[tuple[str, str], _SourceClock] = {}
        self._odometry = 0.0, -math.inf  # the lead of its last stamp, and when that arrived

    def add(self, given: Input) -> None:
        """Take an input. A zero stamp means now, and there is no now before the first /clock."""
        if given.arrived.clock:
            self.waiting.append(replace(given, stamp=given.stamp or given.arrived.clock))

    def _watch(self, given: Input, clock: float) -> None:
        lead = given.stamp - given.arrived.clock
        if given.kind == ODOMETRY:
            self._odometry = lead, given.arrived.steady
        elif given.kind == RADIO:
            self.evidence.of_measurement(lead if given.stamp > clock + AHEAD else 0.0)
            if abs(given.arrived.steady - self._odometry[1]) < _JITTER:
                self.evidence.of_pair(lead - self._odometry[0], given.arrived.clock)

    def take(self, now: Now) -> list[Input]:
        """Return the inputs that are ready, each with its `time`."""
        ready = []
        while self.waiting:
            given = self.waiting[0]
            source = self._clocks.pop((given.kind, given.node), None) or _SourceClock()
            self._clocks[given.kind, given.node] = source
            early = given.stamp > now.clock + AHEAD and not source.expects(given)
            # A busy process can spend all that time before it reads the next /clock.
            ticked = now.clock != given.arrived.clock
            if early and not (ticked and now.steady - given.arrived.steady >= _OVERTAKING):
                break
            self._watch(self.waiting.popleft(), now.clock)
            ready.append(source.dated(given, now.clock))
        while len(self._clocks) > 2 * MAX_NEIGHBORS:
            del self._clocks[next(iter(self._clocks))]
        return ready
