"""Code that is named at run time: users' own, and optional packages."""

import functools
import hashlib
import importlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from jaxwwtp.errors import InputError, unknown_name


def is_import_path(name: str) -> bool:
    """`package.module:Name` or `file.py:Name`."""
    module, _, attribute = name.rpartition(":")
    return bool(module) and attribute.isidentifier()


def source_file(name: str) -> Path | None:
    """The file in an import path, if it names one."""
    module = name.rpartition(":")[0]
    return Path(module).expanduser() if is_import_path(name) and module.endswith(".py") else None


def imported(name: str) -> Any:
    module_name, _, attribute = name.rpartition(":")
    try:
        file = source_file(name)
        module = (
            _executed(file.resolve(), file.read_bytes()) if file else importlib.import_module(module_name)
        )
    except (OSError, ImportError, SyntaxError, TypeError) as error:
        raise InputError(
            f"Cannot import {module_name}: {error}. Give an installed module, or a file as in own.py:{attribute}."
        ) from None
    if not hasattr(module, attribute):
        raise unknown_name(f"name in {module_name}", attribute, (n for n in vars(module) if n[0] != "_"))
    return getattr(module, attribute)


def import_path(kind: type) -> str:
    """What `imported` takes to give this class."""
    module = sys.modules[kind.__module__]
    is_file = kind.__module__.startswith("_jaxwwtp_") or kind.__module__ == "__main__"
    return f"{getattr(module, '__file__', '__main__') if is_file else kind.__module__}:{kind.__name__}"


def extra(module: str, name: str) -> ModuleType:
    """A package that comes with the extra `name`."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"This needs {module}, which is not installed. In the project's folder, run: pip install '.[{name}]'"
        ) from None


@functools.cache
def _executed(file: Path, source: bytes) -> ModuleType:
    """Named after its content, so that nothing cached for an earlier version of the file is used for this one."""
    name = f"_jaxwwtp_{hashlib.sha256(bytes(file) + source).hexdigest()[:16]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(file)
    exec(compile(source, file, "exec"), vars(module))
    return module
