"""A token bucket, against floods."""

from __future__ import annotations

from wsn_localization.node.protocol.messages import Refused


class Throttle:
    """Admits `rate` messages a second, in bursts of up to one second's worth."""

    def __init__(self, rate: float) -> None:
        """Start with a full bucket."""
        self._rate = self._tokens = rate
        self._filled = 0.0

    def admit(self, now: float, what: str) -> None:
        """Take a token, or refuse the message."""
        self._tokens = min(self._rate, self._tokens + self._rate * max(now - self._filled, 0))
        self._filled = now
        if self._tokens < 1:
            raise Refused("flood", f"{what}, beyond {self._rate:g} a second")
        self._tokens -= 1
