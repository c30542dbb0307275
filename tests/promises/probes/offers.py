"""Print the commands, tasks, functions and API schema that this code offers."""

import inspect
import json
from pathlib import Path
from pkgutil import resolve_name

import django
from celery import current_app
from django.core.management import get_commands, load_command_class
from django.test import Client

FUNCTIONS = (
    "formats.definition_files:load_definition",
    "formats.grid:Grid",
    "formats.forecasts:check_forecast",
    "submissions.intake:submit_forecast",
    "scoring.truth:load_truth",
    "challenges.enrollment:enroll",
)
PACKAGES_WITH_EXPORTS = ("challenges", "exchange", "formats", "scoring")
DOCUMENTED_DJANGO_COMMANDS = ("changepassword", "check", "migrate")


def folder_of_the_code():
    return Path(inspect.getfile(resolve_name("portal"))).parent.parent


def exported_names():
    """List the names in the `__all__` of each of the portal's packages, as `package:name`."""
    home = folder_of_the_code()
    names = []
    for top in PACKAGES_WITH_EXPORTS:
        for path in (home / top).rglob("__init__.py"):
            package = ".".join(path.parent.relative_to(home).parts)
            if "__all__" in path.read_text():
                names += [f"{package}:{name}" for name in resolve_name(package).__all__]
    return names


def commands():
    home = folder_of_the_code()
    return {
        name: arguments(load_command_class(app, name).create_parser("forecast-portal", name))
        for name, app in get_commands().items()
        if name in DOCUMENTED_DJANGO_COMMANDS or (home / app).is_dir()
    }


def arguments(parser):
    positional = [action for action in parser._actions if not action.option_strings]
    named = {flag: action for action in parser._actions for flag in action.option_strings}
    named |= {f"argument {at}": action for at, action in enumerate(positional, 1)}
    return {
        name: {
            "required": action.required,
            "counts": {"?": ["0", "1"], "+": ["1", "many"], "*": ["0", "1", "many"], None: ["1"]}.get(
                action.nargs, [str(action.nargs)]
            ),
            "choices": action.choices and list(action.choices),
        }
        for name, action in named.items()
    }


def parameters(function):
    return [
        {"name": parameter.name, "kind": parameter.kind, "required": parameter.default is parameter.empty}
        for parameter in inspect.signature(function).parameters.values()
    ]


def main():
    django.setup()
    tasks = {name: task for name, task in current_app.tasks.items() if not name.startswith("celery.")}
    exported = {name: resolve_name(name) for name in exported_names()}
    found = {
        "exported": list(exported),
        "exported_functions": {
            name: parameters(value) for name, value in exported.items() if inspect.isfunction(value)
        },
        "commands": commands(),
        "tasks": {name: parameters(task.run) for name, task in tasks.items()},
        "functions": {name: parameters(resolve_name(name)) for name in FUNCTIONS},
        "openapi": Client(HTTP_HOST="localhost").get("/api/v1/schema/").json(),
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main()
