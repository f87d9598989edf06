"""A sensor's current warnings. The diagnostics show them all; the log repeats each seldom."""

from __future__ import annotations

from dataclasses import dataclass

_HOLD = 10.0  # s for which a warning stays after its cause was last seen
_FIRST_REPEAT, _LAST_REPEAT = 5.0, 300.0  # s between two lines of the log about one warning


@dataclass(frozen=True)
class Alert:
    """One thing that the user should know. It replaces an earlier one of the same `summary`."""

    summary: str  # a few words, for the diagnostics
    detail: str = ""  # for the log, in place of the summary: the cause, and what would help
    error: bool = False  # ERROR rather than WARN


def start_alerts(warning: str | None) -> list[Alert]:
    """Return the alert of an overruled start, if there is such a warning."""
    return [Alert(summary="start overruled", detail=warning)] if warning else []


@dataclass
class _Entry:
    alert: Alert
    seen_at: float | None = None  # None: since the last update
    logged: bool = False
    log_at: float = 0.0
    repeat: float = _FIRST_REPEAT


class Alerts:
    """Call `add` whenever a cause is seen. A warning ends by itself."""

    def __init__(self) -> None:
        """Start with none."""
        self._entries: dict[str, _Entry] = {}

    def add(self, alert: Alert) -> None:
        """Raise a warning, or keep it up."""
        entry = self._entries.setdefault(alert.summary, _Entry(alert))
        entry.alert, entry.seen_at, entry.logged = alert, None, False

    def end(self, alert: Alert) -> None:
        """End a warning at once."""
        self._entries.pop(alert.summary, None)

    def update(self, now: float) -> None:
        """Take the steady time, and end the warnings whose cause has gone."""
        for summary, entry in list(self._entries.items()):
            if entry.seen_at is None:
                entry.seen_at = now
            elif now - entry.seen_at > _HOLD:
                del self._entries[summary]

    @property
    def current(self) -> list[Alert]:
        """Return the warnings, the oldest first."""
        return [entry.alert for entry in self._entries.values()]

    def to_log(self, now: float) -> list[Alert]:
        """Return the new warnings, and ever more seldom those whose cause goes on."""
        due = [e for e in self._entries.values() if not e.logged and now >= e.log_at]
        for entry in due:
            entry.logged, entry.log_at = True, now + entry.repeat
            entry.repeat = min(2 * entry.repeat, _LAST_REPEAT)
        return [entry.alert for entry in due]
