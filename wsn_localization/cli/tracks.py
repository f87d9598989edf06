"""What the commands say of moving nodes."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence

import numpy as np

from wsn_localization.cli.console import say
from wsn_localization.core.antennas import as_radios, owners
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Network, Paths, Truth
from wsn_localization.core.results import Tracks
from wsn_localization.core.tracking.log import mobile_ids
from wsn_localization.core.tracking.movement import undeclared_movers
from wsn_localization.report.track_scores import score_tracks

_LISTED = 10  # nodes


def _named(names: Sequence[str]) -> str:
    more = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
    return f"{names[0]!r}{more}"


def check_movers(arguments: Namespace, paths: Paths, network: Network) -> list[str]:
    """Refuse a track of nothing, or hint at one. Return warnings of nodes that seem to move."""
    mobile, undeclared = mobile_ids(paths, network), undeclared_movers(paths, as_radios(network))
    owner = owners(network)
    undeclared = list(dict.fromkeys(owner.get(name, name) for name in undeclared))
    advice = "'mobile: true' in the network file"
    if arguments.track and not mobile:
        who = f"; {_named(undeclared)} seems to move" if undeclared else ""
        raise InputError(f"--track needs a measured node with {advice}{who}")
    if not arguments.track:
        body = np.array([owner.get(name, name) for name in paths.ids], object)
        involved = [(body == n)[paths.node] | (body == n)[paths.neighbor] for n in mobile]
        timed = [
            n for n, rows in zip(mobile, involved, strict=True) if np.ptp(paths.time[rows]) > 0
        ]
        if timed:
            say(
                f"wsn: hint: the estimates hold only the last pose of {_named(timed)}; "
                "--track FILE writes the whole track"
            )
    if not undeclared:
        return []
    return [f"{_named(undeclared)} seems to move: give it {advice}, and --track FILE for its track"]


def say_scores(tracks: Tracks, truth: Truth) -> None:
    """Print how far the tracks are from the truth."""
    scores, together = score_tracks(tracks, truth)
    for name, result in list(scores.items())[:_LISTED]:
        say(f"track of {name}: {result.summary()}")
    if together is None:
        say("no track is scored: the truth has no poses over its times (time_s)")
    elif len(scores) > 1:
        say(f"all {len(scores):,} tracks: {together.summary()}")
