"""Notices two living nodes with one id."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

from wsn_localization.node.alerts import Alert
from wsn_localization.node.protocol.messages import Belief
from wsn_localization.node.settings import Settings

_SIGNS = 3  # of life, half a heartbeat apart, so that a queue read at once counts as one
_MOST_INCARNATIONS = 8


@dataclass
class _Incarnation:
    first_at: float
    sequence: int = -1
    signs: deque[float] = field(default_factory=lambda: deque(maxlen=_SIGNS))

    def outlives(self, time: float) -> bool:
        return len(self.signs) == _SIGNS and self.signs[0] > time


class TwinWatch:
    """Watches the beliefs of one id.

    After a restart the old incarnation falls silent. Twins both go on, for longer than any
    message is under way.
    """

    def __init__(self) -> None:
        """Start with nothing heard."""
        self._heard: dict[int, _Incarnation] = {}

    def hear(self, belief: Belief, now: float, settings: Settings) -> bool:
        """Take a belief, and say whether it shows that there are twins."""
        if (this := self._heard.get(belief.incarnation)) is None:
            this = self._heard[belief.incarnation] = _Incarnation(first_at=now)
        if belief.sequence <= this.sequence:
            return False
        this.sequence = belief.sequence
        if this.signs and now - this.signs[-1] < settings.heartbeat / 2:
            return False
        this.signs.append(now)
        timeout = settings.neighbor_timeout
        alive = [item for item in self._heard.items() if now - item[1].signs[-1] < timeout]
        self._heard = dict(alive[-_MOST_INCARNATIONS:])
        under_way = 2 * settings.heartbeat
        return any(
            this.outlives(other.first_at + under_way) and other.outlives(this.first_at + under_way)
            for other in self._heard.values()
            if other is not this
        )


def twin_alert(name: str, own: bool) -> Alert:
    """Return the warning about twins that go by this node's `own` id, or by a neighbor's."""
    summary = (
        f"another node has this id, {name!r}" if own else f"two neighbors have the id {name!r}"
    )
    return Alert(
        summary=summary,
        detail=f"{summary}, so estimates may jump: stop one, or give it an id of its own",
        error=own,
    )
