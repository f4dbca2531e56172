"""What the commands' options share."""

from typing import Any

import typer


def option(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)
