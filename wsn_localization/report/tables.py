"""The page's tables of nodes and links. Each is cut off at a stated length."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from wsn_localization.core.results import CHI2_95, UNLOCALIZED, Estimates, Solution
from wsn_localization.report.layers import ellipse_radii
from wsn_localization.report.links import Links
from wsn_localization.report.scores import Score, estimated_headings

MAX_ROWS = 5_000
MAX_PATH_ROWS = 25_000
_MAX_OPEN_LINKS = 10


def number(value: float, digits: int = 2) -> str:
    """Format a number, or a dash if there is none."""
    return f"{value:.{digits}f}" if math.isfinite(value) else "\N{EN DASH}"


def table(kind: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table of plain texts. HTML lets the cells' end tags go, which halves the size."""
    head = "".join(f"<th>{escape(name)}" for name in header)
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}" for cell in row) for row in rows)
    return f'<table class="{kind}"><thead><tr>{head}<tbody>{body}</table>'


def listing(content: str, shown: int, total: int, noun: str) -> str:
    """Wrap a list, with a filter if it is long, and a note if it was cut off."""
    search = f'<input type="search" class="filter" placeholder="Filter" aria-label="Filter {noun}">'
    cut = f'<p class="note">Showing the first {shown:,} of {total:,} {noun}.</p>' * (shown < total)
    return f'{cut}{search * (shown > 20)}<div class="listing">{content}</div>'


def unlocalized_table(solution: Solution) -> str:
    """List the unlocalized nodes with their reasons."""
    estimates = solution.estimates
    states = zip(estimates.ids, estimates.status, strict=True)
    names = [name for name, status in states if status == UNLOCALIZED]
    rows = [(name, solution.reasons.get(name, "no reason given")) for name in names[:MAX_ROWS]]
    return listing(table("words", ("node", "reason"), rows), len(rows), len(names), "nodes")


def node_table(estimates: Estimates, result: Score | None) -> str:
    """List the placed nodes, by falling error, or without a truth by falling uncertainty."""
    radii, estimated = ellipse_radii(estimates.covariance), estimated_headings(estimates)
    scored = {} if result is None else {name: row for row, name in enumerate(result.ids)}
    rank = radii.copy()
    header = ["node", "status", "x (m)", "y (m)", "heading (°)", "95% half-axis (m)"]
    if result is not None:
        rank = np.append(result.errors, -1.0)[[scored.get(name, -1) for name in estimates.ids]]
        header += ["error (m)", "truth in ellipse"]
    placed = [i for i in np.argsort(-rank, kind="stable") if estimates.status[i] != UNLOCALIZED]

    def cells(node: int) -> list[str]:
        name, heading = estimates.ids[node], number(math.degrees(estimates.heading[node]), 1)
        if estimated[node]:
            heading += f" ± {number(math.degrees(math.sqrt(estimates.heading_var[node])), 1)}"
        elif estimates.heading_var[node] > 0:
            heading = "unknown"
        x, y = (number(value, 3) for value in estimates.position[node])
        row = [name, estimates.status[node], x, y, heading, number(radii[node], 3)]
        if result is not None and name in scored:
            inside = result.mahalanobis[scored[name]] <= CHI2_95
            row += [number(result.errors[scored[name]], 3), "yes" if inside else "no"]
        return row + [""] * (len(header) - len(row))

    rows = [cells(node) for node in placed[:MAX_ROWS]]
    return listing(table("numbers", header, rows), len(rows), len(placed), "nodes")


def _path_cells(solution: Solution, path: int, first: int) -> list[str]:
    paths = solution.paths
    angles = [paths.first_angle[path], paths.second_angle[path]]
    points = [paths.reflection[path], paths.second_reflection[path]]
    if paths.first[path] != first:
        angles.reverse()
        points.reverse()
    return [
        "accepted" if paths.accepted[path] else "rejected",
        number(paths.range[path]),
        *(number(math.remainder(math.degrees(angle), 360), 1) for angle in angles),
        " then ".join(f"{x:.2f}, {y:.2f}" for x, y in points if math.isfinite(x)),
    ]


def link_list(solution: Solution, links: Links) -> str:
    """List each link's paths, the links with the largest share of rejected paths first."""
    sizes = links.accepted + links.rejected
    order = np.argsort(-links.rejected / sizes, kind="stable")[:MAX_ROWS]
    order = order[np.cumsum(sizes[order]) <= MAX_PATH_ROWS]
    by_link = np.lexsort((solution.paths.range, links.of_path))
    ends = np.cumsum(sizes)
    entries = []
    for link in order:
        first, second = (solution.estimates.ids[node] for node in links.ends[link])
        paths = by_link[ends[link] - sizes[link] : ends[link]]
        header = ("path", "length (m)", f"at {first} (°)", f"at {second} (°)", "reflection (m)")
        rows = (_path_cells(solution, path, links.ends[link, 0]) for path in paths)
        rejected = f", <em>{links.rejected[link]} rejected</em>" if links.rejected[link] else ""
        entries.append(
            f"<details{' open' * (len(order) <= _MAX_OPEN_LINKS)}><summary>"
            f"<b><bdi>{escape(first)}</bdi> &ndash; <bdi>{escape(second)}</bdi></b> "
            f"{links.accepted[link]} accepted{rejected}</summary>"
            f"{table('numbers', header, rows)}</details>"
        )
    return listing("\n".join(entries), len(order), len(sizes), "links")
