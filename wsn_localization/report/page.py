"""The report: one HTML page that needs no other file and no network."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np

from wsn_localization.core.model import Truth
from wsn_localization.core.results import ANCHOR, LOCALIZED, UNLOCALIZED, Solution, Tracks
from wsn_localization.report import charts, tables
from wsn_localization.report.layers import MAX_DETAILED_NODES, draw
from wsn_localization.report.links import Links, group_links
from wsn_localization.report.plot import render_map
from wsn_localization.report.residuals import residual_section
from wsn_localization.report.scores import Score
from wsn_localization.report.svg_map import svg_map
from wsn_localization.report.track_scores import score_untracked
from wsn_localization.report.track_section import describe_tracks, track_facts, track_links


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _figure(png: bytes, name: str, caption: str) -> str:
    image = f'<img alt="{name}" src="data:image/png;base64,{_base64(png)}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def _facts(
    solution: Solution,
    links: Links,
    result: Score | None,
    tracks: Tracks | None,
    truth: Truth | None,
) -> str:
    status, moving = solution.estimates.status, tracks.links if tracks else ()
    localized = status.count(LOCALIZED)
    accepted = links.accepted.sum() + sum(link.accepted for link in moving)
    paths = len(links.of_path) + sum(link.paths for link in moving)
    facts = (track_facts(tracks, truth) if tracks else {}) | {
        "method": solution.method,
        "sensors localized": f"{localized:,} of {localized + status.count(UNLOCALIZED):,}",
        "anchors": f"{status.count(ANCHOR):,}",
        "links": f"{len(links.ends) + len(moving):,}",
        "paths accepted": f"{accepted:,} of {paths:,}",
    }
    posts = solution.plan.post
    facts |= {name: f"{n:,}" for name, n in (("walls", sum(~posts)), ("posts", sum(posts))) if n}
    if result is not None and result.ids:
        of = " of the other nodes" * ("track RMSE" in facts)
        facts[f"RMSE{of}"] = f"{result.rmse:.3f} m"
        facts["inside their 95% ellipse"] = f"{result.coverage:.0%}"
    items = "".join(f"<div><dt>{name}<dd>{escape(value)}</div>" for name, value in facts.items())
    return f"<dl>{items}</dl>"


def _map(solution: Solution, truth: Truth | None, tracks: Tracks | None) -> str:
    drawing = draw(solution, truth, tracks)
    if len(drawing.placed) <= MAX_DETAILED_NODES:
        return svg_map(solution.estimates, drawing)
    caption = f"Above {MAX_DETAILED_NODES:,} nodes, the map is a picture of the nodes alone."
    return _figure(render_map(solution, truth), "Map", caption)


def _accuracy(result: Score) -> str:
    summary = f"<p>{result.summary()}.</p>"
    if not result.ids:
        return summary
    errors = _figure(
        charts.error_chart(result), "Error CDF", f"Half the nodes are within {result.median:.3f} m."
    )
    coverage = _figure(
        charts.coverage_chart(result),
        "Coverage",
        "Below the dashed line, the ellipses are too small. Nodes share much of their error, "
        "so one network can stray far from the line by chance.",
    )
    return f'{summary}<div class="charts">{errors}{coverage}</div>'


def _tracks(tracks: Tracks, truth: Truth | None) -> str:
    listing, pictures = describe_tracks(tracks, truth)
    figures = "".join(_figure(png, "Track", escape(name)) for name, png in pictures.items())
    links = f"<h2>Links of the tracks</h2>{track_links(tracks)}" if tracks.links else ""
    return f'{listing}<div class="charts">{figures}</div>{links}'


def _convergence(solution: Solution) -> str:
    rounds = len(solution.steps)
    verdict = (
        "The estimates settled" if solution.settled else "<em>The estimates had not settled</em>"
    )
    if rounds == 0:
        return f"<p>{verdict}. There are no rounds to plot.</p>"
    caption = f"{verdict} after {rounds:,} round{'s' * (rounds != 1)}."
    if not np.isfinite(solution.steps).any():
        return f"<p>{caption}</p>"
    chart = _figure(charts.convergence_chart(solution.steps), "Convergence", caption)
    return f'<div class="charts">{chart}</div>'


def _sections(
    solution: Solution, truth: Truth | None, warnings: Sequence[str], tracks: Tracks | None
) -> list[str]:
    links = group_links(solution)
    result = None if truth is None else score_untracked(solution.estimates, truth, tracks)
    parts = [_facts(solution, links, result, tracks, truth)]
    if warnings:
        items = "".join(f"<li>{escape(warning)}" for warning in warnings)
        parts += ["<h2>Warnings</h2>", f'<ul class="warnings">{items}</ul>']
    parts += ["<h2>Map</h2>", _map(solution, truth, tracks)]
    if tracks:
        parts += ["<h2>Tracks</h2>", _tracks(tracks, truth)]
    if UNLOCALIZED in solution.estimates.status:
        parts += ["<h2>Unlocalized nodes</h2>", tables.unlocalized_table(solution)]
    if result is not None:
        parts += ["<h2>Against the truth</h2>", _accuracy(result)]
    order, nothing_fixed = "ellipse" if result is None else "error", tracks and not len(links.ends)
    nodes = [
        "<h2>Nodes</h2>",
        f'<p class="note">The largest {order} comes first. The half-axis is the longer one of the '
        "95% ellipse; an estimated heading has ± one standard deviation.</p>",
        tables.node_table(solution.estimates, result),
    ]
    if nothing_fixed:
        return parts + nodes
    return [
        *parts,
        "<h2>Convergence</h2>",
        _convergence(solution),
        *nodes,
        *residual_section(solution),
        "<h2>Links</h2>",
        '<p class="note">The links with the largest share of rejected paths come first. Angles '
        "point along the path, away from the node, counter-clockwise from the map's x axis.</p>",
        tables.link_list(solution, links),
    ]


def render_page(
    solution: Solution,
    truth: Truth | None = None,
    *,
    title: str,
    warnings: Sequence[str] = (),
    tracks: Tracks | None = None,
) -> str:
    """Return the report as HTML, to be saved in UTF-8."""
    style, script = (
        Path(__file__).with_name(name).read_text("utf-8") for name in ("page.css", "page.js")
    )
    # The browser runs this one script and fetches nothing, whatever the ids hold.
    digest = _base64(hashlib.sha256(script.encode()).digest())
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    policy += f"; script-src 'sha256-{digest}'"
    body = "\n".join(_sections(solution, truth, warnings, tracks))
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{style}</style>
</head>
<body>
<h1>{escape(title)}</h1>
{body}
<script>{script}</script>
</body>
</html>
"""
    # A file name that is not UTF-8 reaches the title as lone surrogates, which cannot be saved.
    return page.encode(errors="replace").decode()
