"""List the public interface of whichever `wsn_localization` is imported, as JSON.

A release's `interface.json` is the output of this script under that release's `scripts/ros`. With
a list of `simulate`'s settings in JSON as its argument, it prints the release's `simulated.json`.
"""

import dataclasses
import hashlib
import inspect
import json
import re
import sys
from pathlib import Path

import numpy as np

import wsn_localization
from wsn_localization.cli.arguments import build_parser
from wsn_localization.launching import parameters
from wsn_localization.launching.arguments import ARGUMENTS


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    if dataclasses.is_dataclass(value) and value == type(value)():  # it may gain fields
        return f"{type(value).__name__}()"
    return repr(value)


def _signature(function):
    return [
        [p.name, p.kind.name, _default(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def python_names():
    """Return the arguments of each function and record, and the bases of each exception."""
    found = {"Paths.from_columns": _signature(wsn_localization.Paths.from_columns)}
    for name in wsn_localization.__all__:
        thing = getattr(wsn_localization, name)
        if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            found[name] = _signature(thing)
        else:
            found[name] = [[base.__name__, "BASE", ""] for base in thing.__mro__]
    return found


def commands():
    """Return each command's flags and positional arguments."""
    return {
        name: {
            flag: {
                "default": str(action.default),
                "nargs": action.nargs,
                "required": action.required,
                "choices": list(action.choices or []),
            }
            for action in command._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, command in build_parser()._subparsers._group_actions[0].choices.items()
    }


def ros_parameters():
    """Return the parameters of each node and of `--param`, with their defaults and ranges."""
    return {
        table.lower(): {
            p.name: {"default": p.default, "limits": p.limits, "words": p.words}
            for p in getattr(parameters, table)
        }
        for table in ("SENSOR", "ANCHOR", "HOST", "FEEDER", "MARKERS", "RECORDER", "TUNING")
    }


def listing(root):
    """Return the whole interface of the checkout at `root`."""
    build = (root / "CMakeLists.txt").read_text()
    found = {
        "python": python_names(),
        "commands": commands(),
        "launch": {
            file: {name: default for name, (default, _) in arguments.items()}
            for file, arguments in ARGUMENTS.items()
            if (root / "launch" / f"{file}.launch.py").is_file()
        },
        "executables": re.findall(r"^install_entry_point\((\w+)", build, re.MULTILINE)
        + re.search(r"foreach\(node ([^)]+)", build)[1].split(),
        "parameters": ros_parameters(),
        "messages": {
            file.name: hashlib.sha256(file.read_bytes()).hexdigest()
            for file in sorted((root / "msg").glob("*.msg"))
        },
    }
    return json.loads(json.dumps(found))


def documented(root):
    """Return what only running nodes show, as the ROS reference at `root` promises it."""
    page = (root / "docs" / "ros.md").read_text(encoding="utf-8")

    def rows(first_column):
        table = page.split(f"\n| {first_column} |")[1].split("\n\n")[0]
        for line in table.splitlines()[2:]:
            names, *cells = line.strip("| ").split(" | ")
            for name in re.findall("`(.+?)`", names):
                yield name, *(cell.strip("`") for cell in cells)

    return {
        "topics": {
            name: {"type": kind, "reliable": qos.startswith("reliable"), "in": use.startswith("in")}
            for name, kind, qos, use in rows("topic")
        },
        "services": {name: kind for name, kind, _ in rows("service")},
        "diagnostics": [key for key, value in rows("key") if "; only " not in value],
        "markers": [name for name, _ in rows("namespace")],
    }


def sums(settings):
    """Return a fingerprint of a simulated case."""
    case = wsn_localization.simulate(**settings)
    paths = case.paths
    columns = [paths.neighbor, paths.range, paths.aoa, paths.aod, paths.power_db]
    columns.append(case.truth.position)
    for log in getattr(case, "odometry", {}).values():
        columns += [log.time, *log.pose.T]
    return [float(np.nansum(column)) for column in columns]


if __name__ == "__main__":
    if sys.argv[1:]:
        cases = (json.dumps([settings, sums(settings)]) for settings in json.loads(sys.argv[1]))
        print("[", ",\n".join(cases), "]", sep="\n")
    else:
        checkout = Path(wsn_localization.__file__).resolve().parents[1]
        text = json.dumps(listing(checkout) | documented(checkout), indent=1)
        print(re.sub(r"\n {4,}|\n {3}(?=[\]}])", " ", text))  # one line for each entry
