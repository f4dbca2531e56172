"""Arrays that took a simulation to find, kept on disk. A missing or damaged entry only costs that time again."""

import contextlib
import hashlib
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxwwtp._core.arrays import Tree
from jaxwwtp._core.cache import part_folder
from jaxwwtp._core.errors import InputError
from jaxwwtp._core.own_code import source_digest
from jaxwwtp.files.atomic import write_folder
from jaxwwtp.study.execution.identity import identity, on_host


def remembered(inputs: Any, layout: Tree, compute: Callable[[], Tree]) -> Tree:
    """`compute()`, which must depend on `inputs` alone, and give arrays with the shapes of `layout`."""
    folder = part_folder("states")
    if folder is None:
        return compute()
    path = folder / f"{fingerprint(inputs)}.npz"
    value = read_arrays(path, layout)
    if value is None:
        value = compute()
        write_arrays(path, value)
    return value


def is_first_time(name: str) -> bool:
    """Whether this was never asked of the name. It is a guess at whether some code is yet to be compiled."""
    folder = part_folder("states")
    if folder is None:
        return True
    try:
        (folder / f"{name}.seen").touch(exist_ok=False)
    except OSError:
        return False
    return True


def read_arrays(path: Path, layout: Tree) -> Tree | None:
    """None unless the file is whole, and has the shapes of `layout`."""
    shapes, structure = jax.tree.flatten(layout)
    # The archive's checksums turn any damage into an error, of many kinds.
    with contextlib.suppress(Exception), path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        leaves = [stored[f"arr_{index}"] for index in range(len(stored.files))]
        if [(leaf.shape, leaf.dtype) for leaf in leaves] == [(each.shape, each.dtype) for each in shapes]:
            return jax.tree.unflatten(structure, jax.device_put(leaves))
    return None


def write_arrays(path: Path, value: Any) -> None:
    """If it can. Another process sees a whole file or none."""
    content = io.BytesIO()
    np.savez(content, *jax.device_get(jax.tree.leaves(value)))
    with contextlib.suppress(InputError):
        write_folder(path.parent, {path.name: content.getvalue()}, overwrite=True)


def fingerprint(inputs: Any, *, numbers: bool = True) -> str:
    """Of a pytree, and the code that will work on it. Without `numbers`, it tells which trees share compiled code."""
    leaves, structure = jax.tree.flatten(inputs)
    setting = [source_digest(), jax.default_backend()]
    arrays = [on_host(leaf) if eqx.is_array(leaf) else None for leaf in leaves]
    layout = [leaf if a is None else (a.shape, a.dtype.str) for leaf, a in zip(leaves, arrays, strict=True)]
    digest = hashlib.sha256(identity([setting, structure, layout]).encode())
    for array in arrays:
        if array is not None and (numbers or array.dtype.kind != "f"):
            digest.update(array.tobytes())
    return digest.hexdigest()
