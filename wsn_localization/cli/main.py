"""The `wsn` command."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from wsn_localization.cli.arguments import build_parser
from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.garbage import collect_seldom


def main(words: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status: 0 done, 1 bad input or failure, 2 wrong usage."""
    parser = build_parser()
    arguments = parser.parse_args(words)
    if getattr(arguments, "alpha", None) is not None and arguments.method != "paper":
        parser.error("--alpha needs --method paper")
    # The matrices are small or sparse, and BLAS threads would only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_seldom()
    warned: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        warned.append(str(message))
        print(f"wsn: warning: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = show
            command = import_module(f"wsn_localization.cli.{arguments.command}")
            status: int = command.execute(arguments, warned)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError, MemoryError) as error:
        print(f"wsn: error: {str(error) or 'out of memory'}", file=sys.stderr)
        return 1
