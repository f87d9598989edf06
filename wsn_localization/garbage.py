"""Python's cycle collector, as this package's own programs set it. The library leaves it alone."""

import atexit
import gc

_YOUNGEST = 50_000  # objects; Python's default is 700


def collect_seldom() -> None:
    """Spare a process the searches for cycles among its modules, tables and nodes.

    They make few cycles, and the searches take about a tenth of a large solve.
    """
    gc.set_threshold(_YOUNGEST)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
