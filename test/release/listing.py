"""List the public interface of whichever `wsn_localization` is imported, as JSON.

`41cd65b/interface.json` is the output of this script with release 0.1.0 on the Python path.
"""

import dataclasses
import hashlib
import inspect
import json
import re
from pathlib import Path

import wsn_localization
from wsn_localization.cli.arguments import build_parser
from wsn_localization.launching import parameters
from wsn_localization.launching.arguments import ARGUMENTS


def _signature(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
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
    """Return each node's parameters, with their defaults and the values that they allow."""
    return {
        table.lower(): {
            p.name: {"default": p.default, "limits": p.limits, "words": p.words}
            for p in getattr(parameters, table)
        }
        for table in ("SENSOR", "ANCHOR", "HOST", "FEEDER", "MARKERS", "RECORDER")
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


if __name__ == "__main__":
    text = json.dumps(listing(Path(wsn_localization.__file__).parents[1]), indent=1)
    print(re.sub(r"\n {4,}|\n {3}(?=[\]}])", " ", text))  # one line for each entry
