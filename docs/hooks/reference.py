"""Generate the reference: a page for the commands, and one for each package that has an `__all__`."""

import functools
import importlib
import inspect
import pkgutil
from collections.abc import Iterator
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import jaxwwtp
from jaxwwtp.cli.app import app


def on_config(config: MkDocsConfig) -> None:
    (section,) = (entry["Reference"] for entry in config.nav if "Reference" in entry)
    section += [{title: _uri(title)} for title in _pages()]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for title, content in _pages().items():
        files.append(File.generated(config, _uri(title), content=content))
    return files


def _uri(title: str) -> str:
    return f"reference/{title.lower()}.md"


@functools.cache
def _pages() -> dict[str, str]:
    root = typer.main.get_command(app)
    return {"Commands": "\n".join(["# Commands\n", *_command("jaxwwtp", root)]), **dict(_packages())}


def _packages() -> Iterator[tuple[str, str]]:
    """A name that several packages export is described under the shortest of them, and linked from the others."""
    found = [each.name for each in pkgutil.walk_packages(jaxwwtp.__path__, "jaxwwtp.") if each.ispkg]
    described: set[str] = set()
    for package in sorted(["jaxwwtp", *found], key=lambda name: (name.count("."), name)):
        module, links, entries = importlib.import_module(package), [], []
        for name in getattr(module, "__all__", []):
            thing = getattr(module, name)
            path = f"{thing.__module__}.{thing.__qualname__}"
            links.append(f"[`{name}`][{path}]")
            entries += [] if path in described else [f"::: {path}"]
            described.add(path)
        if links:
            yield (
                package,
                "\n\n".join([f"# `{package}`", inspect.getdoc(module) or "", ", ".join(links), *entries]),
            )


def _command(name: str, command: Any) -> Iterator[str]:
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    options = [each for each in command.params if each not in arguments and not each.hidden]
    subcommands = getattr(command, "commands", {})
    usage = [
        name,
        *["[OPTIONS]"] * bool(options),
        *map(_placeholder, arguments),
        *["COMMAND"] * bool(subcommands),
    ]
    yield f"## `{name}`\n\n{command.help}\n\n```text\n{' '.join(usage)}\n```\n"
    if command.params:
        yield "| Argument or flag | Meaning |\n|---|---|"
    for each in [*arguments, *options]:
        label = _placeholder(each) if each in arguments else _flag(each)
        meaning = (each.help or "").replace("<", "&lt;").replace("|", r"\|")
        default = f" The default is `{each.default}`." if each.default else ""
        yield f"| `{label}` | {meaning}{' Required.' * each.required}{default} |"
    yield ""
    for own, subcommand in subcommands.items():
        yield from _command(f"{name} {own}", subcommand)


def _placeholder(argument: Any) -> str:
    name = argument.name.upper() + "..." * (argument.nargs == -1)
    return name if argument.required else f"[{name}]"


def _flag(option: Any) -> str:
    names = " / ".join([*option.opts, *option.secondary_opts])
    return names if option.is_flag else f"{names} {option.metavar or 'VALUE'}"
