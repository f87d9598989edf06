"""A fixed node's links that have jumped, and keep their earlier readings until a move is agreed."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.links.radios import Radios
from wsn_localization.core.model import Network, NodeConfig
from wsn_localization.core.results import ANCHOR, UNLOCALIZED
from wsn_localization.core.search.moves import MOVES, Standing, jumps, refusal, refused
from wsn_localization.core.variables.body import HEADING, POSE, apart
from wsn_localization.node.alerts import Alert
from wsn_localization.node.estimators.link_fits import peer_config
from wsn_localization.node.neighbors.link import Link
from wsn_localization.node.protocol.messages import Belief, Measurement, Now, join_measurements
from wsn_localization.node.settings import Settings

_REVIEW = 0.1, 1.0  # s between two judgments: after news, and with none


@dataclass
class _InUse:
    """What a link is fitted from."""

    revision: int
    measurements: list[Measurement]
    facing: tuple[float, float]  # the headings of its two ends
    measured_at: float  # when those were last confirmed, on the data's clock
    theirs: Belief | None = None  # when the link jumped, if it is held


def _stands(belief: Belief | None) -> bool:
    return belief is not None and belief.status != UNLOCALIZED and not belief.mobile_hops


def _has_moved(before: Belief, after: Belief) -> bool:
    sd = np.sqrt(before.covariance.diagonal())
    return bool((np.abs(apart(after.mean, before.mean)) > MOVES.taken * sd + 1e-6).any())


def _radio(link: Link) -> NodeConfig:
    """Return the settings of a link's other end, with its place if it is an anchor."""
    belief = link.neighbor.latest
    assert belief is not None
    place = (belief.mean[0], belief.mean[1]) if belief.status == ANCHOR else None
    return replace(peer_config(link), anchor=place)


class JumpWatch:
    """Call `update` before each round. The rule is that of `placement.moves`."""

    def __init__(self, settings: Settings) -> None:
        """Start with no links."""
        self._settings = settings
        self._in_use: dict[str, _InUse] = {}
        self._judged_at, self._news = -math.inf, False

    def _has_jumped(self, link: Link, used: _InUse, config: NodeConfig) -> bool:
        lists = used.measurements, link.newest
        shapes = [[(m.node, len(m.paths)) for m in measurements] for measurements in lists]
        single = shapes[0] == shapes[1] and {paths for _, paths in shapes[0]} == {1}
        if not (single and used.facing == link.facing):
            return False
        ids, radios = (link.own.node, link.own.neighbor), [config, _radio(link)]
        earlier, newest = (join_measurements(ids, measurements) for measurements in lists)
        return bool(jumps(earlier, newest, Radios.of(radios, self._settings.noise)).any())

    def _accept(self, name: str, link: Link) -> None:
        link.keep(None)
        self._in_use[name] = _InUse(link.revision, link.newest, link.facing, link.measured_at)

    def _age(self, name: str, now: Now) -> float:
        used = self._in_use[name]
        return abs(now.clock - used.measured_at) if used.theirs else math.nan

    def _refused(
        self, links: Mapping[str, Link], config: NodeConfig, own: Belief, now: Now
    ) -> set[str]:
        """Return the neighbors whose links must keep their earlier readings."""
        settings = self._settings
        heard = {
            name: belief
            for name, link in links.items()
            if (belief := link.neighbor.latest) and link.introduced and link.measured
        }
        nodes = {settings.name: config} | {name: _radio(links[name]) for name in heard}
        beliefs, ids = [own, *heard.values()], tuple(nodes)
        pose = np.array([b.mean if _stands(b) else np.full(POSE.size, np.nan) for b in beliefs])
        pose[:, HEADING] -= [radio.heading for radio in nodes.values()]
        earlier = join_measurements(ids, [m for name in heard for m in links[name].measurements])
        newest = join_measurements(ids, [m for name in heard for m in links[name].newest])
        other = earlier.node + earlier.neighbor
        newest.time[:] = np.array([links[name].measured_at for name in heard])[other - 1]
        age = np.array([self._age(name, now) for name in heard])[other - 1]
        kept = refused(
            earlier,
            newest,
            age,
            Network(nodes, settings.noise, path_loss=settings.path_loss),
            Standing(pose, np.array([belief.covariance for belief in beliefs])),
            judges=np.arange(len(ids)) == 0,
        )
        kept &= age < (settings.link_timeout or math.inf)
        return {ids[node] for node in other[kept]}

    def update(
        self, links: Mapping[str, Link], config: NodeConfig, own: Belief | None, now: Now
    ) -> list[Alert]:
        """Hold the links that have jumped, free those that fit a move, and return the warnings."""
        for name in self._in_use.keys() - links.keys():
            del self._in_use[name]
        held = []
        for name, link in links.items():
            used, theirs = self._in_use.get(name), link.neighbor.latest
            if used and used.revision == link.revision and not used.theirs:
                used.measured_at = link.measured_at
                continue
            known = _stands(own) and _stands(theirs) and link.introduced
            if not (used and theirs and known) or (used.theirs and _has_moved(used.theirs, theirs)):
                self._accept(name, link)
            elif used.revision == link.revision:
                held.append(name)
            elif self._has_jumped(link, used, config):
                if not used.theirs:
                    used.theirs = theirs
                    link.keep(used.measurements)
                used.revision, self._news = link.revision, True
                held.append(name)
            else:
                self._accept(name, link)
        if not (held and own) or now.steady - self._judged_at < _REVIEW[not self._news]:
            return []
        self._judged_at, self._news, kept = now.steady, False, set()
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            kept = self._refused(links, config, own, now)
        for name in set(held) - kept:
            self._accept(name, links[name])
        notable = sorted(n for n in kept if self._age(n, now) > MOVES.notable)
        summary = "readings jumped with no move"
        return [Alert(summary, refusal([(own.node, name) for name in notable]))] if notable else []
