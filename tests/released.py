"""The public names, signatures and flags of the installed package, as plain data.

`python tests/released.py > tests/data/api-COMMIT.json` records those of a release.
"""

import dataclasses
import importlib
import inspect
import json
import re

from typer.main import get_command

from pushasep.cli import app

MODULES = ["", ".bethe", ".cli", ".generator", ".oracle", ".plot", ".studies", ".truncation"]
# The other classes are results, whose constructors are not public.
CONSTRUCTED = {"Model", "State", "Ring", "Segment", "Space", "Generator"}
OPERATORS = re.compile(
    "__(abs|array|bool|contains|float|getitem|iter|len|matmul|neg|round|r?(add|mul|sub|truediv))__"
)


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    names = {name for name in dir(kind) if name[0] != "_" or OPERATORS.match(name)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind) if field.name[0] != "_"}
    for name in sorted(names - set(dir(tuple if issubclass(kind, tuple) else Exception))):
        member = getattr(kind, name, None)
        yield name, parameters(member) if inspect.isroutine(member) and callable(member) else None


def surface():
    """Each name, with its parameters as [name, kind, default] if it can be called."""
    found = {}
    for module in (importlib.import_module(f"pushasep{name}") for name in MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            called = inspect.isfunction(thing) or name in CONSTRUCTED
            found[path] = parameters(thing) if called else None
            if inspect.isclass(thing):
                found |= {f"{path}.{member}": signature for member, signature in members(thing)}
                if issubclass(thing, tuple):
                    found[f"{path}[]"] = [[name, "POSITIONAL_ONLY", None] for name in thing._fields]
    for name, command in get_command(app).commands.items():
        found[f"pushasep {name}"] = [
            [flag, "KEYWORD_ONLY", None if option.required else repr(option.default)]
            for option in command.params
            for flag in option.opts + option.secondary_opts
        ]
    return found


if __name__ == "__main__":
    entries = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in surface().items())
    print("{\n" + ",\n".join(entries) + "\n}")
