"""What `solve` says of flawed radios, and what `calibrate` makes of them."""

from __future__ import annotations

import argparse
import runpy
import warnings
from pathlib import Path

import numpy as np
from common import table

from wsn_localization import Case, InputError, Network, solve
from wsn_localization.core.calibration.calibrate import calibrate
from wsn_localization.report.scores import Score, score

FLAWED = runpy.run_path(str(Path(__file__).parents[1] / "test" / "flawed.py"))


def solved(case: Case, network: Network) -> tuple[Score, str]:
    """Return the score, and the warning if there is one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = score(solve(case.paths, network, "central").estimates, case.truth)
    return result, " ".join(str(warning.message) for warning in caught)


def accuracy(scores: list[Score]) -> str:
    """Return the networks' median RMSE, and the share of all nodes inside their ellipse."""
    if not (scores := [s for s in scores if s.ids]):
        return ""
    inside = np.average([s.coverage for s in scores], weights=[len(s.ids) for s in scores])
    return f"{np.median([s.rmse for s in scores]):.3f} m, {inside:.0%}"


def row(flaw: str, radio: str, seeds: int, calibrating: bool) -> list[object]:
    """Try one flaw of one kind of radio in rooms of 12 nodes."""
    before, after, warned, named, silent = [], [], 0, 0, 0
    for seed in range(seeds):
        case, name = FLAWED["flawed"](flaw, radio, seed)
        result, message = solved(case, case.network)
        before.append(result)
        warned += bool(message)
        named += bool(message) and FLAWED["FLAWS"][flaw] in message and (name or "") in message
        silent += not message and result.coverage < 0.5
        if calibrating:
            try:
                after.append(solved(case, calibrate(case.paths, case.network).network)[0])
            except InputError:
                after.append(result)
    return [radio, flaw, warned, named, silent, accuracy(before), accuracy(after)]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--radios", nargs="+", default=FLAWED["RADIOS"])
    parser.add_argument("--flaws", nargs="+", default=FLAWED["FLAWS"])
    parser.add_argument("--calibrate", action="store_true")
    chosen = parser.parse_args()
    pairs = [(f, r) for r in chosen.radios for f in chosen.flaws if FLAWED["applies"](f, r)]
    header = ["radio", "flaw", "warned", "cause named", "silently wrong", "as stated", "calibrated"]
    rows = (row(*pair, chosen.seeds, chosen.calibrate) for pair in pairs)
    table(f"Flawed radios, {chosen.seeds} rooms each", header, rows)


if __name__ == "__main__":
    main()
