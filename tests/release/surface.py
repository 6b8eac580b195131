"""The names, arguments and flags that programs may rely on, read off the installed package."""

import inspect

import steingen_torch as sg
from steingen_torch.cli.main import program


def _arguments(function):
    listed = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, repr(each.default)] for each in listed]


def signatures():
    """The arguments of each public function and method; a property has none."""
    found = {}
    for name in sg.__all__:
        value = getattr(sg, name)
        if not inspect.isclass(value):
            found[name] = _arguments(value)
            continue
        for owner in reversed(value.__mro__):
            for member in vars(owner) if owner.__module__.startswith("steingen_torch") else ():
                if member in ("__init__", "__call__") or not member.startswith("_"):
                    method = getattr(value, member)
                    found[f"{name}.{member}"] = _arguments(method) if callable(method) else []
    return found


def class_modules():
    values = {name: getattr(sg, name) for name in sg.__all__}
    return {name: value.__module__ for name, value in values.items() if inspect.isclass(value)}


def flags():
    """For each option: its spellings, its default, and its choices."""
    return {
        f"{name} {option.opts[0]}": {
            "spellings": option.opts + option.secondary_opts,
            "default": repr(option.to_info_dict()["default"]),
            "choices": list(getattr(option.type, "choices", ())),
        }
        for name, command in program.commands.items()
        for option in command.params
    }
