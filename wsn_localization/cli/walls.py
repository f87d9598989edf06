"""What the commands write and say of the floor plan."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from wsn_localization.cli.console import say
from wsn_localization.core.model import Network
from wsn_localization.core.results import FloorPlan, Solution
from wsn_localization.files.maps import map_files, write_map
from wsn_localization.files.tables.walls import write_walls
from wsn_localization.report.occupancy import FINEST, occupancy_grid


def plan_files(arguments: Namespace) -> list[Path]:
    """Return the files that `--walls` and `--map` ask for."""
    files = [arguments.walls] if arguments.walls else []
    return [*files, *map_files(arguments.map)] if arguments.map else files


def write_plan(arguments: Namespace, plan: FloorPlan) -> None:
    """Write those files, even of an empty plan, so that none is left from an earlier run."""
    if arguments.walls:
        write_walls(arguments.walls, plan)
    if arguments.map:
        grid = occupancy_grid(plan)
        write_map(arguments.map, grid.origin, grid.resolution, grid.cells)
        if grid.resolution > FINEST:
            say(f"the map spans so much that its cells are {grid.resolution:g} m wide")
    if len(plan.post) and plan_files(arguments):
        posts = int(plan.post.sum())
        walls = len(plan.post) - posts
        say(f"found {walls:,} wall{'s' * (walls != 1)} and {posts:,} post{'s' * (posts != 1)}")


def empty_plan(arguments: Namespace, solution: Solution, network: Network) -> str | None:
    """Return a warning if those files show no wall or post."""
    if len(solution.plan.post) or not plan_files(arguments):
        return None
    cause = "that takes several reflected paths with ranges and angles"
    if solution.method not in ("bp", "central"):
        cause = f"method {solution.method} looks for none"
    elif not network.walls:
        cause = "the network file has 'walls: false'"
    elif not arguments.track and any(node.mobile for node in network.nodes.values()):
        cause = "a node that moves finds them only with --track FILE"
    elif not solution.settled:
        cause = "nodes look for them once they are nearly still, which takes more rounds"
    blank = arguments.map and not len(solution.plan.legs)
    return f"no wall or post was found{', and the whole map is unknown' * bool(blank)}: {cause}"
