"""Traced programs on disk, so that a later process need not trace them again, and the results of the slowest.

An entry is a line with a checksum, a line of JSON, and the program as `jax.export` writes it or the result as NumPy
does. One that is missing, damaged or made by other code costs only the time to make it again.
"""

import contextlib
import dataclasses
import hashlib
import io
import json
import os
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import mlir

from jaxwwtp._core.cache import part_folder
from jaxwwtp._core.own_code import live_digests, source_digest
from jaxwwtp._core.packed import Packed
from jaxwwtp._core.structures import NoPlainFormError, as_plain, from_plain

FORMAT = 1


@dataclasses.dataclass(eq=False)
class _Program:
    exported: jax.export.Exported


# Called openly, an exported program would tie its results to their device, and what they enter would compile again.
_stored_p = Primitive("stored_program")
_stored_p.multiple_results = True
_stored_p.def_abstract_eval(lambda *_, program: program.exported.out_avals)
mlir.register_lowering(_stored_p, mlir.lower_fun(lambda *arrays, program: program.exported.call(*arrays)))


def replayed(name: str, function: Callable[[Packed], Packed], arguments: Packed, platform: str) -> Packed:
    """`function(arguments)` within `jit`, by its stored program if it can have one. That has no derivative."""
    path = _path(name, arguments, platform)
    if path is None:
        return function(arguments)
    code, traceable = live_digests(), jax.jit(function)
    found = _read(path, code)
    if found is None and (entry := _entry(traceable, arguments, platform, code)):
        found = _opened(entry, code)
        _write(path, entry)
    if found is None:
        return traceable(arguments)
    program = _Program(jax.export.deserialize(bytearray(found[0])))
    return Packed(_stored_p.bind(*arguments.arrays, program=program), found[1])


def recalled(name: str, function: Callable[[Packed], Packed], arguments: Packed, platform: str) -> Packed:
    """`function(arguments)` outside `jit`, or its stored result for these very numbers."""
    if (path := _path(name, arguments, platform)) is None:
        return function(arguments)
    numbers = b"".join(np.asarray(array).tobytes() for array in arguments.arrays)
    path, code = path.with_name(f"{path.name}-{hashlib.sha256(numbers).hexdigest()}"), live_digests()
    if found := _read(path, code):
        with np.load(io.BytesIO(found[0]), allow_pickle=False) as stored:
            return Packed(jax.device_put(list(stored.values())), found[1])
    result, content = function(arguments), io.BytesIO()
    np.savez(content, *jax.device_get(result.arrays))
    if entry := _sealed(content.getvalue(), result.layout, code):
        _write(path, entry)
    return result


def _path(name: str, arguments: Packed, platform: str) -> Path | None:
    if (folder := part_folder("traced")) is None:
        return None
    try:
        layout = as_plain(arguments.layout)
    except NoPlainFormError:
        return None
    types = [repr(jax.typeof(array)) for array in arguments.arrays]
    settings = {key: str(value) for key, value in jax.config.values.items() if key.startswith("jax_")}
    key = json.dumps([FORMAT, source_digest(), sorted(settings.items()), platform, name, layout, types])
    return folder / f"{name.rpartition('.')[2].strip('_')}-{hashlib.sha256(key.encode()).hexdigest()}"


def _entry(traceable: Any, arguments: Packed, platform: str, code: dict[str, int]) -> bytes | None:
    types = [jax.typeof(array) for array in arguments.arrays]
    shapes = [jax.ShapeDtypeStruct(each.shape, each.dtype, weak_type=each.weak_type) for each in types]
    # An error in the function itself is raised here.
    layout = traceable.eval_shape(Packed(shapes, arguments.layout)).layout
    flat = jax.jit(lambda *arrays: traceable(Packed(list(arrays), arguments.layout)).arrays)
    try:
        program = jax.export.export(flat, platforms=[platform])(*shapes).serialize()
    except (NotImplementedError, ValueError):  # such as for a callback to the host
        return None
    return _sealed(bytes(program), layout, code)


def _sealed(content: bytes, layout: Any, code: dict[str, int]) -> bytes | None:
    try:
        if from_plain(plain := as_plain(layout)) != layout:
            return None
    except NoPlainFormError:
        return None
    body = json.dumps({"code": code, "layout": plain}).encode() + b"\n" + zlib.compress(content, 1)
    return b"%d\n" % zlib.crc32(body) + body


def _read(path: Path, code: dict[str, int]) -> tuple[bytes, Any] | None:
    try:
        return _opened(path.read_bytes(), code)
    except OSError:
        return None


def _opened(entry: bytes, code: dict[str, int]) -> tuple[bytes, Any] | None:
    checksum, _, body = entry.partition(b"\n")
    if not body or checksum != b"%d" % zlib.crc32(body):
        return None
    text, _, content = body.partition(b"\n")
    header = json.loads(text)
    if any(code.get(module, digest) != digest for module, digest in header["code"].items()):
        return None
    try:
        return zlib.decompress(content), from_plain(header["layout"])
    except NoPlainFormError:
        return None


def _write(path: Path, entry: bytes) -> None:
    """If it can. Another process sees a whole file or none."""
    staged = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
    with contextlib.suppress(OSError):
        staged.write_bytes(entry)
        staged.replace(path)
