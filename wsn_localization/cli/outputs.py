"""What `solve` and `run` do with a solution."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from wsn_localization.cli.console import print_estimates, say, warn
from wsn_localization.core.model import Network, Truth
from wsn_localization.core.results import UNLOCALIZED, Solution
from wsn_localization.files.output import check_outputs, write_atomic
from wsn_localization.files.tables.results import format_estimates, read_truth, write_estimates
from wsn_localization.report.scores import mirrored, score


def prepare(arguments: Namespace, inputs: Sequence[Path | None]) -> Truth | None:
    """Refuse bad outputs before any work is done, and read the truth."""
    outputs = arguments.out, arguments.report, arguments.plot
    check_outputs(filter(None, outputs), filter(None, (*inputs, arguments.truth)))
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
) -> None:
    """Write the estimates first, and then the pictures. `warned` are the warnings so far."""
    result = score(solution.estimates, truth) if truth else None
    if arguments.out:
        write_estimates(arguments.out, solution.estimates)
    elif sys.stdout.isatty():
        errors = dict(zip(result.ids, result.errors.tolist(), strict=True)) if result else {}
        print_estimates(solution.estimates, errors)
    else:
        sys.stdout.buffer.write(format_estimates(solution.estimates).encode())
    sys.stdout.flush()
    remarks = _remarks(solution, network, truth)
    for remark in remarks:
        warn(remark)
    if result:
        say(f"{solution.method}: {result.summary()}")
    if arguments.plot:
        from wsn_localization.report.plot import render_map

        write_atomic(arguments.plot, render_map(solution, truth))
    if arguments.report:
        from wsn_localization.report.page import render_page

        title = getattr(arguments, "title", None) or str(arguments.paths or arguments.network)
        page = render_page(solution, truth, title=title, warnings=warned + remarks)
        write_atomic(arguments.report, page)
