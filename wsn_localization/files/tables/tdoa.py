"""Turn a table's differences of arrival into ranges that share an unknown offset."""

from __future__ import annotations

import math
import warnings

import numpy as np

from wsn_localization.core.errors import InputWarning
from wsn_localization.core.limits import MAX_RANGE
from wsn_localization.core.model import Floats, Indices, Mask, Paths, take
from wsn_localization.core.names import id_problem
from wsn_localization.files.tables.table import Table
from wsn_localization.files.text import shown

# A difference that is this far from the fit of its time is more than noise.
_MISFIT = 1.0  # m
_MISFIT_SDS = 6.0


def take_differences(table: Table) -> Mask:
    """Check the differences, move them among the ranges, and return which rows have one."""
    values, bad = table.values, table.bad
    if "tdoa" not in values:
        return np.zeros(len(bad.good), bool)
    tdoa, column = values.pop("tdoa"), table.columns["tdoa"]
    node, reference = values["node"], values["reference"]
    ranges = values.get("range", np.full(len(tdoa), np.nan))
    own = reference == values["neighbor"]
    tdoa[own & np.isnan(tdoa) & np.isnan(ranges) & np.isin(node, node[np.isfinite(tdoa)])] = 0.0
    given = ~np.isnan(tdoa)

    problems = [id_problem(node_id) for node_id in table.ids]
    unusable = given & np.array([problem is not None for problem in problems])[reference]
    bad.mark(unusable, f"reference {problems[reference[unusable.argmax()]]}")
    looped = bad.good & given & (reference == node)
    if looped.any():
        index = int(looped.argmax())
        raise bad.error(index, f"node {shown(table.ids[node[index]])} is its own reference")
    bad.mark(own & given & (tdoa != 0), f"{column} is not 0, though the neighbor is the reference")
    bad.mark(np.abs(tdoa) > MAX_RANGE, f"{column} is beyond the limit of {MAX_RANGE / 1000:,g} km")
    both = f"it has both {table.columns.get('range')} and {column}; keep one of them"
    bad.mark(given & ~np.isnan(ranges), both)
    values["range"] = np.where(given, tdoa, ranges)
    return given


def mark_other_offsets(table: Table, differences: Mask) -> None:
    """Mark the rows that would count as sharing a node's offset, and do not share it."""
    values, bad, column = table.values, table.bad, table.columns["tdoa"]
    has_offset = np.zeros(len(table.ids), bool)
    has_offset[values["node"][differences & bad.good]] = True
    node, neighbor, reference = (has_offset[values[n]] for n in ("node", "neighbor", "reference"))
    bad.mark(
        ~differences & ~np.isnan(values["range"]) & (node | neighbor),
        f"it has a range, while one of its ends has {column} in other rows",
    )
    bad.mark(
        differences & (neighbor | reference),
        f"its neighbor or reference is itself the node of rows with {column}",
    )


def pseudo_ranges(table: Table, paths: Paths, differences: Mask) -> tuple[Paths, Indices]:
    """Return the good rows as paths, and the row that each came from.

    The differences of one node and time become one range for each radio that they name.
    """
    rows = np.flatnonzero(differences & table.bad.good)
    pairs = take(paths, rows)
    # An arrival is one radio, as one node heard it at one time. Each pair has two.
    radio = np.concatenate([pairs.neighbor, table.values["reference"][rows]])
    row = np.tile(rows, 2)
    arrival = _numbered(paths.node[row], paths.time[row], radio)
    ranges, group = _fit(arrival.reshape(2, -1), pairs.range)
    misfit = np.abs(ranges[arrival[: len(rows)]] - ranges[arrival[len(rows) :]] - pairs.range)
    _warn_about_misfits(table, rows, misfit, pairs.range_sd)

    # It takes the first row that has its angle, else the first with it as neighbor, else any.
    is_reference = np.arange(len(row)) >= len(rows)
    no_angle = np.isnan(paths.aoa[row]) & np.isnan(paths.aod[row])
    order = np.lexsort((no_angle, is_reference))
    chosen = order[np.unique(arrival[order], return_index=True)[1]]
    others = np.flatnonzero(~differences & table.bad.good)
    source = np.concatenate([row[chosen], others])
    found, count = take(paths, source), len(chosen)
    found.neighbor[:count], found.range[:count] = radio[chosen], ranges
    found.time[:count] = _times_apart(found.node[:count], found.time[:count], group)
    bare = np.flatnonzero(is_reference[chosen])  # the rest of their rows is about the neighbor
    found.aoa[bare] = found.aod[bare] = np.nan
    found.elevation[bare] = found.power_db[bare] = found.aoa_sd[bare] = found.aod_sd[bare] = 0.0
    order = np.lexsort((~np.isin(np.arange(len(source)), bare), source))
    return take(found, order), source[order]


def _numbered(*keys: Floats) -> Indices:
    """Return a number for each element, counting the distinct combinations of `keys`."""
    order = np.lexsort(keys[::-1])
    begins = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    numbers = np.zeros(len(order), np.int64)
    numbers[order[1:]] = np.cumsum(begins)
    return numbers


def _fit(ends: Indices, differences: Floats) -> tuple[Floats, Indices]:
    """Return each arrival's range by least squares, and its group of connected arrivals.

    `ends` (2, pairs) holds the neighbors and the references. A group's first reference gets 0.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import spsolve

    count = len(differences)
    signs, pair = np.repeat([1.0, -1.0], count), np.tile(np.arange(count), 2)
    design = csr_matrix((signs, (pair, ends.ravel())))
    normal = (design.T @ design).tocsr()
    group = connected_components(normal, directed=False)[1]
    first = np.unique(group[ends[1]], return_index=True)[1]
    free = np.setdiff1d(np.arange(len(group)), ends[1][first])
    ranges = np.zeros(len(group))
    if len(free):
        ranges[free] = spsolve(normal[free][:, free], (design.T @ differences)[free])
    return ranges, first[group]


def _times_apart(node: Indices, time: Floats, group: Indices) -> Floats:
    """Move each further group of one node and time to the next time that a stamp tells apart."""
    _, first, member = np.unique(group, return_index=True, return_inverse=True)
    nodes, times = node[first].tolist(), time[first].tolist()
    if len(set(zip(nodes, times, strict=True))) == len(times):
        return time
    taken = {(n, round(t, 9)) for n, t in zip(nodes, times, strict=True)}
    latest: dict[tuple[int, float], float] = {}
    for index, key in enumerate(zip(nodes, list(times), strict=True)):
        if key in latest:
            moved = latest[key]
            while (key[0], round(moved, 9)) in taken and math.isfinite(moved):
                moved += max(1e-9, math.ulp(moved))
            taken.add((key[0], round(moved, 9)))
            times[index] = moved
        latest[key] = times[index]
    return np.array(times)[member]


def _warn_about_misfits(table: Table, rows: Indices, misfit: Floats, sd: Floats) -> None:
    far = misfit > np.maximum(_MISFIT, _MISFIT_SDS * sd)
    if far.any():
        index = int(far.argmax())
        cause = (
            f"{table.columns['tdoa']} is {misfit[index]:.3g} m from the fit to all differences "
            "of its time; if they are separate measurements, give them different times (time_s)"
        )
        warnings.warn(str(table.bad.error(int(rows[index]), cause)), InputWarning, stacklevel=2)
