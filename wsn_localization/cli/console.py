"""Messages, progress and tables. All but results go to standard error."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from wsn_localization.core.results import UNLOCALIZED, Estimates

_LONG_WORK = 1.0  # s after which progress is shown
_LINE_EVERY = 10.0  # s between lines of progress where there is no terminal


def say(text: str) -> None:
    """Print one line to standard error."""
    print(text, file=sys.stderr, flush=True)


def warn(text: str) -> None:
    """Print a warning."""
    say(f"wsn: warning: {text}")


@contextmanager
def progress(title: str) -> Iterator[Callable[[float, str], None]]:
    """Yield a function that takes the share done and a remark. Short work shows nothing."""
    due = time.monotonic() + (_LONG_WORK if sys.stderr.isatty() else _LINE_EVERY)
    with ExitStack() as stack:
        bar = None

        def show(share: float, remark: str) -> None:
            nonlocal due, bar
            if time.monotonic() < due:
                return
            if not sys.stderr.isatty():
                due = time.monotonic() + _LINE_EVERY
                say(f"{title}: {share:.0%}, {remark}")
                return
            if bar is None:
                from rich.console import Console
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
                bar.add_task(title, total=1.0)
            bar.update(bar.task_ids[0], completed=share, description=f"{title}: {remark}")

        yield show


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], texts: int = 1) -> None:
    """Print aligned columns to standard output: `texts` to the left, then numbers to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        cells = enumerate(zip(row, widths, strict=True))
        print("  ".join(c.ljust(w) if i < texts else c.rjust(w) for i, (c, w) in cells).rstrip())


def print_estimates(estimates: Estimates, errors: dict[str, float]) -> None:
    """Print estimates for a person to read, with each node's error if there are any."""
    header = ["node", "status", "x (m)", "y (m)", "heading (deg)", "sd x (m)", "sd y (m)"]
    raised, rows = estimates.height is not None, []
    header += ["z (m)", "sd z (m)"] * raised
    heights = (estimates.heights ** [1, 0.5])[:, : 2 * raised]
    for row, (name, status) in enumerate(zip(estimates.ids, estimates.status, strict=True)):
        numbers = [
            *estimates.position[row],
            *estimates.covariance[row].diagonal() ** 0.5,
            *heights[row],
        ]
        cells = [f"{number:.3f}" for number in numbers]
        cells.insert(2, f"{math.degrees(estimates.heading[row]):.1f}")
        cells = [""] * len(cells) if status == UNLOCALIZED else cells
        cells += [f"{errors[name]:.3f}" if name in errors else ""] * bool(errors)
        rows.append([name, status, *cells])
    print_table(header + ["error (m)"] * bool(errors), rows, texts=2)
