"""The page's section on tracks: a table, and each node's error and uncertainty over time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from wsn_localization.core.model import Floats, Truth
from wsn_localization.core.results import LOCALIZED, Tracks
from wsn_localization.report.canvas import render_png
from wsn_localization.report.layers import BLUE, INK, ellipse_radii
from wsn_localization.report.tables import MAX_ROWS, listing, number, table
from wsn_localization.report.track_scores import TrackScore, rows_by_node, score_tracks

_MAX_CHARTS = 8


def _chart(time: Floats, radii: Floats, result: TrackScore | None) -> bytes:
    def paint(axes: Axes) -> None:
        axes.plot(time - time[0], radii, color=BLUE, lw=1, label="95% half-axis")
        if result:
            axes.plot(result.time - time[0], result.errors, color=INK, lw=0.8, label="error")
        axes.set(xlabel="time from the first pose (s)", ylabel="m", ylim=(0, None))
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=2)

    return render_png(paint, 4.2, 2.4)


def track_facts(tracks: Tracks, truth: Truth | None) -> dict[str, str]:
    """Return the page's leading figures."""
    status, result = tracks.estimates.status, score_tracks(tracks, truth)[1] if truth else None
    facts = {}
    if result and result.poses:
        facts["track RMSE"] = f"{result.rmse:.3f} m"
        facts["poses inside their 95% ellipse"] = f"{result.coverage:.0%}"
    return facts | {"poses localized": f"{status.count(LOCALIZED):,} of {len(status):,}"}


def track_links(tracks: Tracks) -> str:
    """List the mobile nodes' links, those with the smallest share of accepted paths first."""
    links = sorted(tracks.links, key=lambda link: link.accepted / (link.paths + link.repeats or 1))
    header = "node", "neighbor", "paths", "accepted", "repeats left out"
    rows = [
        (link.node, link.neighbor, *(f"{n:,}" for n in (link.paths, link.accepted, link.repeats)))
        for link in links[:MAX_ROWS]
    ]
    return listing(table("numbers", header, rows), len(rows), len(links), "links")


def describe_tracks(tracks: Tracks, truth: Truth | None) -> tuple[str, dict[str, bytes]]:
    """Return the table as HTML, and the first few nodes' charts as PNG files' contents."""
    scores = score_tracks(tracks, truth)[0] if truth else {}
    radii, nodes = ellipse_radii(tracks.estimates.covariance), rows_by_node(tracks.estimates.ids)
    header = ["node", "poses", "duration (s)", "localized", "median 95% half-axis (m)"]
    header += ["RMSE (m)", "inside the ellipse"] * bool(scores)
    rows = []
    charts: dict[str, bytes] = {}
    for name, own in list(nodes.items())[:MAX_ROWS]:
        time, localized, result = tracks.time[own], np.isfinite(radii[own]), scores.get(name)
        typical = float(np.median(radii[own][localized])) if localized.any() else np.nan
        row = [name, f"{len(own):,}", number(time[-1] - time[0], 1), f"{localized.mean():.1%}"]
        row.append(number(typical, 3))
        if result and result.poses:
            row += [number(result.rmse, 3), f"{result.coverage:.0%}"]
        rows.append(row + [""] * (len(header) - len(row)))
        if len(charts) < _MAX_CHARTS and localized.any():
            charts[name] = _chart(time, radii[own], result)
    return listing(table("numbers", header, rows), len(rows), len(nodes), "tracks"), charts
