"""The command line. Nothing heavy is imported until a command runs."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction
from collections.abc import Callable
from pathlib import Path

from wsn_localization import __version__

_LIVE_METHODS = ("bp", "paper", "pairwise")
_SCENES = ("room", "floor-plan", "random", "paper", "robot", "uwb", "corner")
_KITS = ("dwm1001", "linktrack", "xplr_aoa", "dwm3001")
_LOG = "a table, a bag or a kit's capture"
_SHAPES = ("rectangle", "oblique", "L")
_RADIOS = ("multipath", "range-angle", "range", "bearing", "mixed")


def _within(kind: type, low: float, high: float = 1e18) -> Callable[[str], object]:
    def convert(text: str) -> object:
        try:
            if low <= kind(text) <= high:
                return kind(text)
        except ValueError:
            pass
        what = "a whole number" if kind is int else "a number"
        bounds = f"of at least {low:g}" if high == 1e18 else f"from {low:g} to {high:g}"
        raise ArgumentTypeError(f"{text!r} is not {what} {bounds}")

    return convert


def _inputs(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _network(parser)
    add("--truth", type=Path, metavar="FILE", help="true positions, to score the estimates")
    _reading(parser)


def _network(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--network", type=Path, metavar="FILE", help="default: network.yaml beside PATHS"
    )


def _reading(parser: ArgumentParser) -> None:
    add = parser.add_argument
    text = "default: odometry.csv beside the table, or the bag's odom topics"
    add("--odometry", type=Path, metavar="FILE", help=text)
    add("--strict", action="store_true", help="refuse bad rows; do not skip them")
    add("--node", metavar="ID", help="the radio of a kit, a capture or a wide table; default: tag")
    text = "frames a second of a capture with no times; default: the kit's usual"
    add("--capture-rate", type=_within(float, 0.001, 1000), metavar="HZ", help=text)


def _storage(parser: ArgumentParser) -> None:
    parser.add_argument("--storage", choices=("mcap", "sqlite3"), default="mcap", help="of a bag")


def _seed(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=_within(int, 0), default=0, help="of all random draws")


def _results(parser: ArgumentParser, methods: tuple[str, ...], plot: Path | None = None) -> None:
    add = parser.add_argument
    add("--method", choices=methods, default="bp", help="default: bp")
    add("--out", type=Path, metavar="FILE", help="the estimates; default: standard output")
    add("--report", type=Path, metavar="FILE.html", help="a page with the map and every link")
    add("--plot", type=Path, metavar="FILE.png", default=plot, help="a picture of the map alone")
    add("--track", type=Path, metavar="FILE", help="mobile nodes' tracks; TUM if it ends in .tum")
    add("--walls", type=Path, metavar="FILE.csv", help="the walls and posts that were found")
    add("--map", type=Path, metavar="FILE.yaml", help="an occupancy map for Nav2's map_server")


def _revision(parser: ArgumentParser) -> None:
    parser.add_argument("paths", type=Path, metavar="PATHS", help=_LOG)
    parser.add_argument("--out", type=Path, metavar="FILE", required=True, help="the new file")
    _network(parser)
    _reading(parser)


def _live(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--record", type=Path, metavar="BAG", help="record to a new bag")
    _storage(parser)
    add("--only", nargs="+", default=[], metavar="ID", help="start these nodes only")
    add("--processes", type=_within(int, 1), default=0, metavar="N", help="host the nodes in N")
    add("--namespace", default="", help="of the whole network")
    add("--rate", type=_within(float, 0.01, 1000), default=1.0, help="play this many times faster")
    add("--loop", action="store_true", help="play again and again, until interrupted")
    add("--use-sim-time", action="store_true", help="follow someone else's /clock")
    add("--param", action="append", default=[], metavar="NAME=VALUE", help="for every node")
    add(
        "--timeout",
        type=_within(float, 0),
        default=600.0,
        metavar="S",
        help="give up waiting this long after the last measurement; default: 600",
    )


def _simulate(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("scene", nargs="?", choices=_SCENES, default="room", help="default: room")
    add("--out", type=Path, default=Path(), metavar="FOLDER", help="default: the present one")
    add("--force", action="store_true", help="replace files that are there")
    add("--nodes", type=int, help="how many, the anchors included")
    add("--shape", choices=_SHAPES, help="of a room or a floor plan; default: rectangle")
    _seed(parser)
    add("--range-sd", type=float, metavar="M", help="default: 0.1 for multipath, else 0.15")
    add("--angle-sd-deg", type=float, metavar="DEG", help="default: 2, 8 or 9, by the radio")
    add("--angle-noise", choices=("gaussian", "uniform"), default="gaussian")
    add("--direct", action=BooleanOptionalAction, help="direct paths; default: among walls only")
    add("--double-bounces", action=BooleanOptionalAction, help="default: among walls only")
    add(
        "--paths",
        type=int,
        help="the most for a link among walls (6); single bounces in random (3)",
    )
    add("--scatterers", type=int, default=0, help="point scatterers among the walls")
    add("--missed", type=float, default=0.0, metavar="SHARE", help="of paths that are missed")
    add("--false", type=float, default=0.0, metavar="SHARE", help="of paths that are false")
    add("--aoa-only", action="store_true", help="each end lists only its own ranges and angles")
    add("--power", action="store_true", help="report each path's power")
    add("--unknown-headings", action="store_true", help="all but anchors face a random way")
    add("--radio", choices=_RADIOS, help="what the nodes measure; default: multipath")
    add("--anchors", type=int, metavar="N", help="default: as many as the radios need")
    add("--blocked", type=float, metavar="SHARE", help="of direct paths that are reflected instead")
    add("--ceiling", type=float, metavar="M", help="hang the anchors this high")
    add("--linear-arrays", action="store_true", help="mirror angles from behind to the front")
    add(
        "--delays",
        type=float,
        nargs=2,
        default=(0.0, 0.0),
        metavar=("MEAN", "SD"),
        help="each radio's undisclosed antenna delay, in m",
    )
    add("--askew-deg", type=float, default=0.0, metavar="SD", help="turn the radios, undisclosed")
    add("--unknown-clocks", action="store_true", help="offset the ranges of each measurement")


def build_parser() -> ArgumentParser:
    """Return the parser. The command's name is also that of its module."""
    parser = ArgumentParser(
        prog="wsn", description="Localize radios from multipath and one anchor."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    solve = command("solve", "localize in one process, without ROS")
    solve.add_argument("paths", type=Path, metavar="PATHS", help=_LOG)
    _inputs(solve)
    _results(solve, (*_LIVE_METHODS, "central"))
    solve.add_argument("--rounds", type=_within(int, 0), metavar="N", help="take at most N rounds")
    solve.add_argument("--alpha", type=_within(float, 0), help="the prior variance of paper, m^2")
    solve.add_argument("--online", action="store_true", help="no pose of a track uses later data")

    _revision(command("calibrate", "write a network file with what a log shows of the radios"))

    survey = command("survey", "find the fixed radios' positions from a log, with none known")
    _revision(survey)
    text = "put A at the origin, B on the x axis and C to its left"
    survey.add_argument("--frame", nargs=3, metavar=("A", "B", "C"), help=text)

    run = command("run", "start one ROS node for each sensor")
    run.add_argument("paths", nargs="?", type=Path, metavar="PATHS", help="default: live topics")
    _inputs(run)
    _results(run, _LIVE_METHODS)
    _live(run)
    run.add_argument("--kit", choices=_KITS, help="read this kit at --port, in place of PATHS")
    run.add_argument("--port", nargs="+", default=[], help="the serial port of each of its radios")
    run.add_argument("--baud", type=_within(int, 1, 1e8), default=0, help="default: the kit's")

    demo = command("demo", "run the paper's network, a robot or UWB kits on ROS nodes")
    demo.add_argument(
        "scene", nargs="?", choices=("paper", "robot", "uwb", "corner"), default="paper"
    )
    demo.set_defaults(odometry=None)  # unless its scene has some
    demo.set_defaults(node=None, capture_rate=None, kit=None, port=[], baud=0)
    _seed(demo)
    _results(demo, _LIVE_METHODS, Path("wsn-demo.png"))
    _live(demo)

    _simulate(command("simulate", "write paths.csv, network.yaml and truth.csv"))

    reproduce = command("reproduce", "print the paper's table and draw its figures")
    reproduce.add_argument("--runs", type=_within(int, 1, 1e6), default=10_000)
    reproduce.add_argument("--out", type=Path, default=Path("wsn-reproduce"), metavar="FOLDER")
    _seed(reproduce)

    convert = command("convert", "turn a table, a bag or a kit's capture into a table or a bag")
    convert.add_argument("source", type=Path, metavar="SOURCE")
    convert.add_argument("target", type=Path, metavar="TARGET", help="a table if it ends in .csv")
    _reading(convert)
    _storage(convert)
    return parser
