"""Write docs/reference.md and docs/commands.md from the docstrings. A test keeps them current."""

import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import click

import steingen_torch as sg
from steingen_torch.cli.main import program

NOTE = "<!-- Written by scripts/reference.py: edit the docstrings, and run it. -->"


def markdown(docstring: str) -> str:
    prose, *sections = re.split(r"^(Args|Attributes|Example):\n", docstring, flags=re.MULTILINE)
    parts = [prose.strip()]
    for title, body in zip(sections[::2], map(textwrap.dedent, sections[1::2]), strict=True):
        if title == "Example":
            parts.append(f"```pycon\n{body.strip()}\n```")
            continue
        entries = (" ".join(entry.split()).split(": ", 1) for entry in re.split(r"\n(?=\S)", body))
        rows = (f"| `{entry[0]}` | {entry[1]} |" for entry in entries if len(entry) > 1)
        header = "argument" if title == "Args" else "attribute"
        parts.append("\n".join([f"| {header} | |", "|---|---|", *rows]))
    return re.sub(r":(?:class|func|meth):", "", re.sub(r"(?<!`)``(?!`)", "`", "\n\n".join(parts)))


def call(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    parameters = [
        each.replace(annotation=each.empty)
        for each in signature.parameters.values()
        if each.name != "self"
    ]
    return "\n    ".join(textwrap.wrap(f"{name}{inspect.Signature(parameters)}", 72))


def members(kind: type, seen: dict[Any, str]) -> list[str]:
    """A member that classes share is described under the first of them."""
    parts, shared = [], []
    ours = [base for base in kind.__mro__ if base.__module__.startswith("steingen_torch")]
    for name, member in {k: v for base in ours[::-1] for k, v in vars(base).items()}.items():
        is_method = inspect.isfunction(member) or isinstance(member, classmethod)
        if (
            name.startswith("_")
            or not (is_method or isinstance(member, property))
            or not member.__doc__
        ):
            continue
        if seen.setdefault(member, kind.__name__) != kind.__name__:
            shared.append(f"[`{name}`](#{seen[member].lower()}{name})")
            continue
        parts.append(f"### {kind.__name__}.{name}")
        parts += [f"```text\n{call(name, getattr(kind, name))}\n```"] if is_method else []
        parts.append(markdown(inspect.cleandoc(member.__doc__)))
    return [f"It also has {', '.join(shared)}."] * bool(shared) + parts


def reference() -> str:
    parts = ["# Python reference", NOTE, "Every name is in `steingen_torch`, here `sg`."]
    seen: dict[Any, str] = {}
    for name in sorted(sg.__all__, key=lambda name: (name != "SteinGen", name[0].islower(), name)):
        thing = getattr(sg, name)
        docstring = inspect.cleandoc(thing.__doc__)
        parts.append(f"## {name}")
        if not isinstance(thing, type):
            parts.append(f"```text\n{call(f'sg.{name}', thing)}\n```")
        elif "Args:" in docstring:
            parts.append(f"```text\n{call(f'sg.{name}', thing.__init__)}\n```")
        parts += [markdown(docstring), *(members(thing, seen) if isinstance(thing, type) else ())]
    return "\n\n".join(parts) + "\n"


def commands() -> str:
    parts = ["# Commands", NOTE, "Bad input prints one line, and exits with 2."]
    top = click.Context(
        program, info_name="steingen", terminal_width=100, **program.context_settings
    )
    for name, command in program.commands.items():
        text = command.get_help(click.Context(command, top, name))
        parts += [f"## steingen {name}", f"```text\n{text}\n```"]
    return "\n\n".join(parts) + "\n"


PAGES = {"reference.md": reference, "commands.md": commands}

if __name__ == "__main__":
    for page, write in PAGES.items():
        (Path(__file__).parents[1] / "docs" / page).write_text(write(), encoding="utf-8")
