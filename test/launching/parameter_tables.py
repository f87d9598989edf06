"""The tables that docs/ros.md must hold for the parameters."""

import json


def _row(parameter):
    default = [] if parameter.default == [""] else parameter.default
    values = ["{:g} to {:g}".format(*parameter.limits)] if parameter.limits else []
    values += [f"`{word}`" for word in parameter.words]
    cells = f"`{parameter.name}`", f"`{json.dumps(default)}`", ", ".join(values)
    return f"| {' | '.join(cells)} | {parameter.description} |"


def table(parameters):
    head = ["| parameter | default | values | meaning |", "| --- | --- | --- | --- |"]
    return "\n".join([*head, *map(_row, parameters)])
