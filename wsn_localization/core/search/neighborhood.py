"""Each node's links as it sees them, and the queries that it makes of its neighbors' places."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import ranks, run_starts
from wsn_localization.core.factors.prior import Priors
from wsn_localization.core.factors.reading import (
    FIRST_ANGLE,
    REVERSED,
    Readings,
    joined,
)
from wsn_localization.core.links.models import LinkModels
from wsn_localization.core.links.readings import read_hypotheses
from wsn_localization.core.model import RANGE, Floats, Indices, Mask, stacked, take
from wsn_localization.core.search import flood
from wsn_localization.core.search.flood import FLOOD
from wsn_localization.core.search.modes import OPEN_HEADING_VAR, Queries
from wsn_localization.core.variables.body import HEADING, XY, has_clock


@dataclass(frozen=True)
class Places:
    """What nodes tell their neighbors: two equally likely poses, which are mostly the same one."""

    pose: Floats  # (nodes, 2, 3)
    position_var: Floats  # on each axis; infinite if the place is of no use to others
    heading_var: Floats
    level: Floats  # a place rests on those of lower levels only; infinite if there is none yet

    @classmethod
    def at(cls, pose: Floats, position_var: Floats, heading_var: Floats, level: Floats) -> Places:
        """Build from one pose (nodes, 3) for each node."""
        return cls(np.stack([pose, pose], axis=1), position_var, heading_var, level)

    @property
    def single(self) -> Mask:
        """Mark the nodes that have one position, and can be leaned on."""
        return (self.pose[:, 0] == self.pose[:, 1]).all(axis=1) & np.isfinite(self.position_var)

    def put(self, index: Indices, other: Places) -> None:
        """Overwrite some nodes."""
        self.pose[index], self.level[index] = other.pose, other.level
        self.position_var[index], self.heading_var[index] = other.position_var, other.heading_var


def _runs(starts: Indices, index: Indices) -> tuple[Indices, Indices]:
    """Return the elements of the runs `index`, and for each which of those runs it is in."""
    counts = starts[index + 1] - starts[index]
    return np.repeat(starts[index], counts) + ranks(counts), np.repeat(
        np.arange(len(index)), counts
    )


class Neighborhood:
    """The links that nodes listen on, ordered by node and then by the neighbor's id.

    In a link's readings, the neighbor is the first end and the node itself the second.
    """

    def __init__(
        self, ends: Indices, models: LinkModels, listens: Mask, rank: Indices, priors: Priors
    ) -> None:
        """Take `ends` and `listens` (2, links), and the order of the ids in `rank` (nodes,)."""
        self.priors, links, own, other = priors, ends.shape[1], ends.ravel(), ends[::-1].ravel()
        heard = np.flatnonzero(listens.ravel())
        heard = heard[np.lexsort((rank[other[heard]], own[heard]))]
        self.heard, self.shape = heard, listens.shape  # where each of its links is in `listens`
        self.own, self.other, link = own[heard], other[heard], heard % max(links, 1)
        self.partial = (models.partial | models.fits.two_sided)[link]  # it fixes nothing alone
        self.turn_open = models.fits.turn_open[link]
        self.starts = np.searchsorted(self.own, np.arange(len(rank) + 1))

        every = joined(models.readings, read_hypotheses(models.fits, ~models.partial))
        rows, half = _runs(np.searchsorted(every.link, np.arange(links + 1)), link)
        self.readings = replace(take(every, rows), link=half)
        flipped = heard[half] < links
        for columns in (self.readings.value, self.readings.var):
            columns[flipped] = columns[flipped][:, REVERSED]
        self._reading_starts = np.searchsorted(half, np.arange(len(heard) + 1))
        self._axis = np.where((heard < links)[:, None], models.axis[link, ::-1], models.axis[link])
        self._length = models.length[link]
        self.rough = flood.rough_links(
            flood.no_entries(0), np.zeros((0, FLOOD.anchors), int), len(heard)
        )

    def relay(self, tables: Floats, heading_var: Floats) -> Floats:
        """Take a round of the flood, and return the nodes' new tables.

        `heading_var` (nodes,) tells whose angles are directions in the map.
        """
        first = self._reading_starts[:-1]
        _, theirs, own = self.readings.value[first].T
        known = heading_var <= OPEN_HEADING_VAR
        theirs = np.where(known[self.other], theirs, np.nan)
        direction = np.where(np.isnan(theirs) & known[self.own], own + np.pi, theirs)
        direction[np.diff(self._reading_starts) > 1] = np.nan
        tables, via = flood.relay(
            self.own, tables[self.other], self._length, direction, self.priors.anchor
        )
        self.rough = flood.rough_links(tables, via, len(self.own))
        return tables

    def links_of(self, nodes: Indices) -> tuple[Indices, Indices]:
        """Return the links of some nodes, and for each which of those nodes it belongs to."""
        return _runs(self.starts, nodes)

    def queries(
        self, nodes: Indices, below: Floats, places: Places, guess: Floats
    ) -> tuple[Queries, Indices]:
        """Ask where `nodes` are, by their neighbors of a level `below` and the flood.

        Also returns which of the nodes have a query.
        """
        link, query = self.links_of(nodes)
        other = self.other[link]
        real = (places.level[other] < below[query]) & np.isfinite(places.position_var[other])
        rough = ~real & np.isfinite(self.rough[1][link]).any(axis=1)
        groups = self.readings.group.max(initial=0) + 1

        # A neighbor that has two poses doubles its readings.
        leaned = np.r_[np.flatnonzero(real), np.flatnonzero(real & ~places.single[other])]
        side = (np.arange(len(leaned)) >= real.sum()).astype(int)
        rows, which = _runs(self._reading_starts, link[leaned])
        at, neighbor = leaned[which], other[leaned[which]]
        pose, own = places.pose[neighbor, side[which]], take(self.readings, rows)
        heading_var = places.heading_var[neighbor]
        own.value[:, FIRST_ANGLE] += np.where(
            heading_var > OPEN_HEADING_VAR, np.nan, pose[:, HEADING]
        )
        own.var[:, FIRST_ANGLE] += np.minimum(heading_var, OPEN_HEADING_VAR)

        # Only a node itself can search for its clock, so its neighbors leave those ranges out.
        clocked = self.priors.tdoa[nodes] & has_clock(places.pose)
        own.value[own.pseudo & ~clocked[query[at]], RANGE] = np.nan
        own.pseudo[:] &= clocked[query[at]]
        # A way that has a length is about straight, or else a detour, which reads like a bounce.
        far = np.r_[
            np.flatnonzero(rough), np.flatnonzero(rough & np.isfinite(self.rough[1][link, RANGE]))
        ]
        detour = np.arange(len(far)) >= rough.sum()
        far_origin, far_value, far_var = (column[link[far]] for column in self.rough)
        ways = Readings.plain(
            query[far],
            np.log(np.where(detour, FLOOD.detours, 1 - FLOOD.detours)),
            far_value,
            far_var,
        )
        readings = stacked(
            [
                replace(own, link=query[at], group=at * groups + own.group),
                replace(ways, group=far * groups, bounce=detour),
            ]
        )
        order = np.argsort(readings.group, kind="stable")
        order = order[np.isfinite(readings.value[order]).any(axis=1)]
        readings = take(readings, order)
        asked = readings.link[run_starts(readings.link)]
        queries = Queries(
            readings=readings.of_links(asked, len(nodes)),
            origin=np.r_[pose[:, XY], far_origin][order],
            middle=np.r_[places.pose[neighbor, :, XY].mean(axis=1), far_origin][order],
            axis=np.r_[
                self._axis[link[at]] + pose[:, HEADING, None] * [1, 0],
                np.full((len(far), 2), np.nan),
            ][order],
            origin_var=np.r_[places.position_var[neighbor], np.zeros(len(far))][order],
            rough=order >= len(at),
            heading_var=self.priors.heading_var[nodes[asked]],
            anchor=self.priors.anchor[nodes[asked]],
            start=self.priors.start[nodes[asked]],
            start_var=self.priors.start_var[nodes[asked]],
            clocked=clocked[asked],
            guess=guess[asked],
        )
        return queries, asked

    def fixed_by_one(self, nodes: Indices, below: Floats, places: Places) -> Mask:
        """Mark the nodes that have a link with hypotheses to a sure neighbor of a level `below`."""
        link, query = self.links_of(nodes)
        other = self.other[link]
        oriented = ~self.turn_open[link] | (places.heading_var[other] <= OPEN_HEADING_VAR)
        sure = places.single[other] & (places.level[other] < below[query])
        return np.bincount(query, sure & oriented & ~self.partial[link], len(nodes)) > 0

    def reach(self, nodes: Indices) -> Floats:
        """Return the length of each node's longest link, or NaN if none has one."""
        (link, query), longest = self.links_of(nodes), np.full(len(nodes), np.nan)
        np.fmax.at(longest, query, self._length[link])
        return longest

    def has_partial_link(self, nodes: Indices) -> Mask:
        """Mark the nodes that have a partial link."""
        link, query = self.links_of(nodes)
        return np.bincount(query, self.partial[link], len(nodes)) > 0
