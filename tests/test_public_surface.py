"""What programs may rely on. A release may add to these snapshots, but never take from them."""

import inspect

import attrs
import click

import tariffdsl
from tariffdsl.cli import main


def signature(function):
    bare = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature([each for each in bare if each.name != "self"]))


def members(kind):
    fields = [each.name for each in attrs.fields(kind)] if attrs.has(kind) else []
    own = (
        name
        for base in kind.__mro__
        if base.__module__.startswith("tariffdsl")
        for name in (*vars(base), *vars(base).get("__annotations__", ()))
    )
    for name in sorted({*fields, *own}):
        if not name.startswith("_"):
            member = getattr(kind, name, None)
            yield name + (signature(member) if inspect.isfunction(member) else "")


def test_the_python_api(snapshot):
    lines = []
    for name in tariffdsl.__all__:
        found = getattr(tariffdsl, name)
        if inspect.isclass(found):
            lines += [name, *(f"  {each}" for each in members(found))]
        else:
            lines.append(name + signature(found))
    assert "\n".join(lines) == snapshot


def commands(group, path):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        if isinstance(command, click.Group):
            yield from commands(command, f"{path} {name}")
        else:
            yield " ".join([path, name, *("/".join(each.opts) for each in command.params)])


def test_the_commands(snapshot):
    assert "\n".join(commands(main, "tariffc")) == snapshot
