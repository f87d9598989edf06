"""The door of a sensor: which messages are meant for it, and the count of those it drops."""

from __future__ import annotations

from collections import Counter

from wsn_localization.core.model import SYNCHRONIZED
from wsn_localization.core.results import LOCALIZED
from wsn_localization.node.alerts import Alert, Alerts
from wsn_localization.node.estimators.estimator import Estimator
from wsn_localization.node.protocol.messages import (
    Belief,
    Measurement,
    Refused,
    Report,
    check_belief,
    check_measurement,
    check_report,
)
from wsn_localization.node.protocol.wire import is_tracked
from wsn_localization.node.settings import Settings


class Admission:
    """Its checks raise `Refused`, which is a counted drop within a `with` block on it."""

    def __init__(self, settings: Settings, alerts: Alerts) -> None:
        """Start with nothing dropped."""
        self.dropped: Counter[str] = Counter()
        self._settings, self._alerts = settings, alerts

    def refuse(self, refusal: Refused) -> None:
        """Count a message that is dropped."""
        self.dropped[refusal.kind] += 1
        detail = f"dropped {refusal} ({self.dropped.total()} dropped in all)"
        self._alerts.add(Alert(summary="dropping bad messages", detail=detail))

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        if isinstance(error, Refused):
            self.refuse(error)
        return isinstance(error, Refused)

    def check_measurement(self, measurement: Measurement) -> None:
        """Refuse a measurement that is impossible, or not this node's."""
        check_measurement(measurement, signed=self._settings.config.clock != SYNCHRONIZED)
        if measurement.node != self._settings.name:
            raise Refused("stranger", f"a measurement by another node, {measurement.node!r}")

    def check_report(self, report: Report) -> None:
        """Refuse a report that is impossible, or not for this node."""
        check_report(report)
        receiver = report.measurement.neighbor
        if receiver != self._settings.name:
            raise Refused("stranger", f"a link report for another node, {receiver!r}")

    def check_belief(self, belief: Belief, estimator: Estimator) -> None:
        """Refuse a belief that is impossible, or that this estimator could not read."""
        if belief.method != self._settings.method:
            detail = f"a belief of {belief.node!r}, which runs {belief.method[:16]!r}"
            raise Refused("other method", detail)
        if belief.anchor or is_tracked(belief) or estimator.hears_priors:
            estimator.check(belief)
        check_belief(belief, exact=belief.status != LOCALIZED)
