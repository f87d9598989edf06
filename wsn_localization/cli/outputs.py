"""What `solve` and `run` do with a solution."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from wsn_localization.cli.console import print_estimates, say, warn
from wsn_localization.cli.tracks import say_scores
from wsn_localization.cli.walls import empty_plan, plan_files, write_plan
from wsn_localization.core.model import Network, Truth
from wsn_localization.core.results import UNLOCALIZED, Solution, Tracks
from wsn_localization.files.companions import find_odometry
from wsn_localization.files.output import check_outputs, write_atomic
from wsn_localization.files.tables.results import format_estimates, read_truth, write_estimates
from wsn_localization.files.tables.tracks import track_files, write_tracks
from wsn_localization.report.scores import mirrored, score
from wsn_localization.report.track_scores import cut_at_last_poses


def check(arguments: Namespace, inputs: Sequence[Path | None], tracked: Sequence[str] = ()) -> None:
    """Refuse bad outputs. The ids of the `tracked` nodes may be in the names of files."""
    tracks = track_files(arguments.track, tracked) if arguments.track else []
    outputs = arguments.out, arguments.report, arguments.plot, *tracks, *plan_files(arguments)
    beside = find_odometry(arguments.paths) if arguments.paths else None
    others = arguments.truth, getattr(arguments, "odometry", None), beside
    check_outputs(filter(None, outputs), filter(None, (*inputs, *others)))


def prepare(arguments: Namespace, inputs: Sequence[Path | None]) -> Truth | None:
    """Refuse bad outputs before any work is done, and read the truth."""
    check(arguments, inputs)
    return read_truth(arguments.truth) if arguments.truth else None


def _remarks(solution: Solution, network: Network, truth: Truth | None) -> list[str]:
    estimates, remarks = solution.estimates, []
    lost = [n for n, s in zip(estimates.ids, estimates.status, strict=True) if s == UNLOCALIZED]
    if lost:
        reason = f": {solution.reasons[lost[0]]}" if lost[0] in solution.reasons else ""
        count = f"{len(lost):,} of {len(estimates.ids):,} nodes"
        remarks.append(f"{count} unlocalized, the first being {lost[0]!r}{reason}")
    if not solution.settled:
        remarks.append("the estimates had not settled yet")
    if truth and (cause := mirrored(estimates, truth, network)):
        remarks.append(cause)
    return remarks


def deliver(
    arguments: Namespace,
    solution: Solution,
    network: Network,
    truth: Truth | None,
    warned: list[str],
    tracks: Tracks | None = None,
) -> None:
    """Write the tables first, and then the pictures. `warned` are the warnings so far."""
    truth = cut_at_last_poses(truth, tracks) if truth and tracks else truth
    result = score(solution.estimates, truth) if truth else None
    if tracks and arguments.track:
        files = write_tracks(arguments.track, tracks)
        if files != [arguments.track]:
            say(f"the tracks are in {files[0]} and {len(files) - 1:,} more beside it")
    if arguments.out:
        write_estimates(arguments.out, solution.estimates)
    elif sys.stdout.isatty():
        errors = dict(zip(result.ids, result.errors.tolist(), strict=True)) if result else {}
        print_estimates(solution.estimates, errors)
    else:
        sys.stdout.buffer.write(format_estimates(solution.estimates).encode())
    sys.stdout.flush()
    write_plan(arguments, solution.plan)
    remarks = _remarks(solution, network, truth)
    if remark := empty_plan(arguments, solution, network):
        remarks.append(remark)
    for remark in remarks:
        warn(remark)
    if tracks and truth:
        say_scores(tracks, truth)
    if result and (result.ids or not tracks):
        say(f"{solution.method}: {result.summary()}{', at the end of the log' * bool(tracks)}")
    if arguments.plot:
        from wsn_localization.report.plot import render_map

        write_atomic(arguments.plot, render_map(solution, truth, tracks))
    if arguments.report:
        from wsn_localization.report.page import render_page

        title = getattr(arguments, "title", None) or str(arguments.paths or arguments.network)
        page = render_page(solution, truth, title=title, warnings=warned + remarks, tracks=tracks)
        write_atomic(arguments.report, page)
