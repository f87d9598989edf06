"""From a log to a network in which the fixed nodes are anchors."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.antennas import mounts, owners
from wsn_localization.core.calibration.adjustment import Adjustment
from wsn_localization.core.calibration.epochs import Guide, Guides, needs_guide, still_radios
from wsn_localization.core.calibration.revision import (
    with_height,
    with_lasting_errors,
    with_noise,
    with_radios,
)
from wsn_localization.core.calibration.symptoms import Symptoms
from wsn_localization.core.calibration.wording import WARNING, listed
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Floats, HeadingLog, Network, NodeConfig, Paths
from wsn_localization.core.network.bodies import body_estimates
from wsn_localization.core.results import LOCALIZED, NO_HEIGHT, Estimates, Height
from wsn_localization.core.search.rivals import CONTEST
from wsn_localization.core.surveying.frame import (
    Frame,
    Placed,
    by_nodes,
    by_places,
    deviations,
    spread_out,
)
from wsn_localization.core.surveying.levels import at_middles, with_rise, without_height
from wsn_localization.core.surveying.openness import left_open, narrow_walk
from wsn_localization.core.surveying.shape import Shape, fitted_shape
from wsn_localization.core.variables.body import ANY_ANGLE_VAR, HEADING, HEIGHT, RAISED_POSE
from wsn_localization.core.variables.frames import as_complex
from wsn_localization.core.variables.radio import COMMON_DELAY, SQUARED_RISE

_NEEDS = (
    "that takes ranges: from radios that range each other, or from a tag that is carried round the "
    "whole area, not along one line, and hears three radios at a time; TDoA or angles do not do"
)
_NO_OFFSET = (
    "a range offset that all radios share, which is taken as stated; more links or a wider walk "
    "would show it"
)
_DISAGREEING = (
    "the stated positions do not fit the log: {!r} ends {:.2f} m from its own, and the whole frame "
    "may be turned or shifted; correct them, or choose a frame with --frame"
)
_NARROW = (
    "the walk is short or nearly straight beside its ranges, so the places and any offset may be "
    "metres off, whatever their deviations; carry the tag round the whole area"
)
_UNLINKED = "no usable link joins it to the others"
_UNTURNED = "its antennas do not show which way it faces"


@dataclass(frozen=True)
class Surveyed:
    """A network whose fixed nodes are anchors, and what the user should know of it."""

    network: Network
    anchors: Estimates
    frame: str  # how it was chosen
    found: list[str]
    open: list[str]  # what the log leaves so
    fitting: float  # the share of the readings that fit
    doubts: list[str]  # of what the network stated, and of the walk


def _antenna(name: str, network: Network, paths: Paths) -> str:
    """Return the id of a fit's node. The first antenna of a radio bears that of its node there."""
    return next(
        (antenna for antenna in paths.ids if antenna in network.config(name).antennas), name
    )


def _radios(fit: Adjustment, nodes: list[int], names: Sequence[str]) -> Estimates:
    """Return some nodes of a fit, in its own frame."""
    model, configs = fit.model, [fit.model.survey.configs[node] for node in nodes]
    bodies, var = model.bodies[nodes], fit.variances[model.survey.columns[nodes]]
    rows = zip(configs, bodies[:, HEIGHT], var[:, HEIGHT], strict=True)
    facing = model.survey.measured[model.survey.radio[nodes], 1]
    return Estimates(
        ids=tuple(names),
        status=(LOCALIZED,) * len(nodes),
        position=bodies[:, :2],
        heading=wrap(bodies[:, HEADING] + [config.heading for config in configs]),
        covariance=deviations(fit, np.array(nodes))[:, None, None] ** 2 * np.eye(2),
        heading_var=np.where(facing, var[:, HEADING], ANY_ANGLE_VAR),
    ).with_heights(np.array([Height.of(*row) or NO_HEIGHT for row in rows]), configs)


def _frame(
    found: Estimates, network: Network, given: Sequence[str] | None, handed: bool, turns: bool
) -> Frame:
    rows = zip(
        found.ids, as_complex(found.position).tolist(), found.covariance[:, 0, 0], strict=True
    )
    nodes = {name: Placed(place, math.sqrt(var)) for name, place, var in rows}
    if given:
        if absent := [name for name in given if name not in nodes]:
            raise InputError(
                f"--frame: {listed(absent)} got no place; those that did are {listed(found.ids)}"
            )
        return by_nodes(nodes, given, handed, True)
    stated = {
        n: complex(*at)
        for n in nodes
        if (at := network.config(n).anchor or network.config(n).start)
    }
    if len(stated) > turns:
        return by_places(nodes, stated, handed, turns)
    first = next(iter(stated or nodes))
    if not turns:
        return Frame(
            nodes[first].place,
            0.0,
            False,
            f"{first!r} is at the origin, and the headings set the axes",
            (first,),
        )
    frame = by_nodes(
        nodes, spread_out({n: node.place for n, node in nodes.items()}, first), handed, False
    )
    if stated:
        frame = replace(
            frame, shift=stated[first], words=f"but for a shift to its stated place, {frame.words}"
        )
    return frame


def _in_frame(found: Estimates, frame: Frame, sd: Mapping[str, float]) -> Estimates:
    place, var = frame.of(as_complex(found.position)), found.covariance[:, 0, 0]
    var = np.maximum(var, [sd[name] ** 2 for name in found.ids])
    return replace(
        found,
        position=np.c_[place.real, place.imag].round(3) + 0.0,
        heading=wrap(found.heading * (-1 if frame.mirrored else 1) + frame.turn),
        covariance=var[:, None, None] * np.eye(2),
    )


def _as_anchor(config: NodeConfig, found: Estimates, row: int, noise: float) -> NodeConfig:
    (x, y), sd = found.position[row].tolist(), math.sqrt(found.covariance[row, 0, 0])
    config = replace(
        config,
        anchor=(x, y),
        anchor_sd=max(round(sd, 3), 0.001),
        start=None,
        start_sd=NodeConfig.start_sd,
    )
    if (var := found.heading_var[row]) < ANY_ANGLE_VAR:
        heading, sd = (
            math.radians(round(math.degrees(a), 2)) for a in (found.heading[row], var**0.5)
        )
        config = replace(config, heading=heading, heading_sd=sd)
    return with_height(config, Height(*found.heights[row].tolist()), noise)


def _disagreeing(found: Estimates, network: Network) -> list[str]:
    """Warn of the stated position that the survey, in the frame of those, contradicts most."""
    rows = []
    for name, place, cov in zip(found.ids, found.position, found.covariance, strict=True):
        if at := (config := network.config(name)).anchor or config.start:
            sd = config.anchor_sd if config.anchor else config.start_sd
            apart = math.dist(at, place)
            rows.append(
                (apart / math.hypot(sd, cov[0, 0] ** 0.5, network.noise.range_sd), apart, name)
            )
    deviations_off, apart, name = max(rows)
    return [_DISAGREEING.format(name, apart)] * bool(deviations_off > CONTEST.wrong_start)


def _remarks(shape: Shape, reasons: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """Return what was found beside the places, and what is left open."""
    (fit, sd), model, found, left = shape, shape.fit.model, [], []
    for why in dict.fromkeys(reasons.values()):
        names = [name for name, reason in reasons.items() if reason == why]
        left.append(f"the place of {listed(names)}, as {'for each ' * (len(names) > 1)}{why}")
    both, within = 2 * model.state[COMMON_DELAY], f"within {2 * sd:.2f} m"
    if model.prior_var[COMMON_DELAY]:
        way = "long" if both > 0 else "short"
        found.append(f"a range offset makes every range {abs(both):.2f} m too {way}, {within}")
    elif sd < WARNING.vague * model.scale[0] * model.survey.typical[0]:
        found.append(f"no further range offset that all radios share, {within}")
    else:
        left.append(_NO_OFFSET)
    if fit.redundancy.sum() < WARNING.few:
        left.append("whether any path is blocked, as too few of them check each other")
    return found, [*left, "the scale of the ranges, which only a tape measure shows"]


def _surveyed(
    paths: Paths,
    network: Network,
    imus: Mapping[str, HeadingLog],
    guide: Guide | None,
    given: Sequence[str] | None,
) -> tuple[Surveyed, float]:
    """Return a survey, and how far it finds fixed radios above carried ones if heights lack."""
    still = still_radios(paths, network, imus, guide)
    if not (len(still.paths) and (shape := fitted_shape(still))):
        raise InputError(f"cannot survey, as no link of the log can place a radio; {_NEEDS}")
    if (symptoms := Symptoms(best := shape.fit)).absurd or symptoms.share < WARNING.hopeless:
        raise InputError(
            "cannot survey, as the paths fit no geometry; check the ranges' unit, failure values "
            "among them, the headings of radios that measure angles, and that every radio "
            "that moves is mobile"
        )
    fit, owner, survey = with_lasting_errors(best), owners(network), best.model.survey
    ids = [_antenna(name, network, paths) for name in survey.paths.ids]
    unplaced = left_open(best)
    nodes = [node for node in np.flatnonzero(~survey.moving).tolist() if node not in unplaced]
    if len(nodes) < 2:
        raise InputError(
            f"cannot survey, as the log leaves the places of the radios open; {_NEEDS}"
        )
    found = body_estimates(_radios(fit, nodes, [ids[node] for node in nodes]), network)
    angled = np.flatnonzero(survey.measured[survey.radio, 1] & ~survey.moving).tolist()
    turns = not any(network.config(owner.get(ids[n], ids[n])).heading_sd < math.inf for n in angled)
    frame = _frame(found, network, given, bool(survey.measured[:, 1].any()), turns)
    bodies = [owner.get(ids[node], ids[node]) for node in nodes]
    held = np.array([nodes[bodies.index(name)] for name in frame.held])
    sd = deviations(fit, np.array(nodes), held, frame.by_axis, turns or frame.by_axis)
    found = _in_frame(found, frame, dict(zip(bodies, sd.tolist(), strict=True)))
    doubts = _disagreeing(found, network) if frame.stated else []
    doubts += [_NARROW] * narrow_walk(best)

    names = list(dict.fromkeys((*network.nodes, *(owner.get(name, name) for name in paths.ids))))
    revised = with_radios(network, best, imus)
    revised = with_noise(revised, best.model, still_radios(paths, network, imus, guide, False))[0]
    configs = {name: replace(revised.config(name), anchor=None, anchor_sd=0.0) for name in names}
    reasons = {name: _UNLINKED for name in names if not configs[name].mobile}
    reasons |= {owner.get(ids[node], ids[node]): why for node, why in unplaced.items()}
    for row, name in enumerate(found.ids):
        reasons[name], config = (
            _UNTURNED,
            _as_anchor(configs[name], found, row, revised.noise.range_sd),
        )
        if found.heading_var[row] < ANY_ANGLE_VAR or not any(mounts(name, config).values()):
            configs[name] = config
            del reasons[name]
    stated = [name for name in reasons if network.config(name).anchor]
    if frame.stated:
        configs |= {name: revised.config(name) for name in stated}
    elif stated:
        doubts.append(f"the stated position of {listed(stated)} is left out, as the frame is new")
    remarks = _remarks(shape, reasons)
    result = Surveyed(
        replace(revised, nodes=configs), found, frame.words, *remarks, symptoms.share, doubts
    )
    return result, math.sqrt(best.model.state[SQUARED_RISE])


def _with_levels(result: Surveyed, rise: float) -> Surveyed:
    """State the heights that are lacking."""
    network = result.network
    carried = [name for name, config in network.nodes.items() if config.mobile]
    said = f"the fixed radios are {rise:.1f} m above the carried ones"
    left = "whether they are below instead, and where the floor is: correct height_m"
    return replace(
        result,
        network=with_rise(network, network.nodes, carried, rise),
        found=[*result.found, said],
        open=[left, *result.open],
    )


def _unguided(_: str, times: Floats) -> Floats:
    return np.full((len(times), RAISED_POSE.size), np.nan)


@np.errstate(all="ignore")  # trials on wild data may overflow, and then lose
def survey(
    paths: Paths,
    network: Network,
    imus: Mapping[str, HeadingLog],
    guides: Guides,
    frame: Sequence[str] | None = None,
) -> Surveyed:
    """Place the fixed nodes. A `frame` names those at the origin, on the x axis and to its left.

    Positions that the network states only set the frame, where none is given.
    """

    def once(stated: Network) -> tuple[Surveyed, float]:
        found, rise = _surveyed(paths, stated, imus, _unguided, frame)
        if needs_guide(paths, stated):
            guide = guides((_with_levels(found, rise) if rise else found).network)
            return _surveyed(paths, stated, imus, guide, frame)
        return found, rise

    owner = owners(network)
    names = list(dict.fromkeys(owner.get(name, name) for name in paths.ids))
    carried, bare = [n for n in names if network.config(n).mobile], without_height(network, names)
    try:
        if not (bare and any(network.config(name).height_range for name in names)):
            found, rise = once(network)
            return _with_levels(found, rise) if rise else found
        # Beside a span a lacking height would count as 0, so those are found first.
        rise = once(at_middles(network))[1]
        found = once(with_rise(network, names, carried, rise))[0]
    except np.linalg.LinAlgError:
        raise InputError("cannot survey: check the ranges, their units and the noise") from None
    left = f"the height of {listed(bare)}, for which one level was guessed: correct height_m"
    return replace(found, open=[left, *found.open])
