"""What each sensor and anchor of a plan will run with, checked as it will check it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from wsn_localization.core.errors import InputError
from wsn_localization.launching import parameters
from wsn_localization.launching.node_settings import sensor_settings
from wsn_localization.launching.overrides import Overrides, Source
from wsn_localization.launching.plan import Process, device
from wsn_localization.node.body import Body

Values = Mapping[str, Any]
_SIM_TIME = parameters.Parameter("use_sim_time", False, "Follow /clock.")
_ALL = (*parameters.SENSOR, *parameters.ANCHOR, _SIM_TIME)
_DEFAULTS = parameters.defaults(parameters.SENSOR)


def overrides_of(process: Process, inherited: Sequence[Source]) -> Overrides:
    """Return what a process gets from its parameter file, and then from a parent's sources."""
    file = [process.parameter_file] if process.parameter_file else []
    # Its own rules hold other names, but they give the section /** its place in the order.
    return Overrides([*file, (parameters.FIRM, True), *inherited])


def _among(values: Values, table: Sequence[parameters.Parameter]) -> dict[str, Any]:
    return {p.name: values[p.name] for p in table if p.name in values}


def _devices(
    process: Process, listed: Mapping[str, Values], overrides: Overrides
) -> Iterator[Values]:
    """Yield the unchecked values of the sensors and anchors in a process."""
    given, firm = overrides.of(process.node), dict(process.parameters)
    if "node_id" in firm:
        yield _among(given, (*parameters.SENSOR, _SIM_TIME)) | firm
        return
    shared = _among(given, (*parameters.TUNING, _SIM_TIME))  # a hosted node takes its host's time
    for name in firm["ids"]:
        own = overrides.of(device(name, process.namespace, listed[name]).node)
        yield {**shared, **_among(own, parameters.SENSOR), **listed[name], **firm}


def _checked(given: Values) -> Values:
    try:
        values = _DEFAULTS | {p.name: p.check(given[p.name]) for p in _ALL if p.name in given}
        Body(sensor_settings(values))
    except InputError as error:
        name = repr(given["node_id"])
        raise InputError(str(error) if name in str(error) else f"node {name}: {error}") from None
    return values


def checked_values(
    plan: Sequence[Process], listed: Mapping[str, Values], inherited: Sequence[Source]
) -> dict[str, Values]:
    """Return each id's parameters, or refuse them. `use_sim_time` is among them only if it is set.

    `listed` is what the network file states of each id, which a host reads for itself.
    """
    running = [process for process in plan if not process.is_helper]
    overrides = overrides_of(running[0], inherited)  # all have the same file
    found = (given for process in running for given in _devices(process, listed, overrides))
    return {given["node_id"]: _checked(given) for given in found}
