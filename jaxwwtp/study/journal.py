"""The completed periods of a simulation, in a file from which a killed one goes on.

After a header, each period is a record of one size: its arrays' bytes, and a checksum that also covers the header
and the record's place. So a torn record, or one of another run, is seen, and no lock or rename is needed.
"""

import contextlib
import dataclasses
import io
import os
import zlib
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxwwtp.sim.result import Result
from jaxwwtp.study.cache import fingerprint, is_key, on_host

FORMAT = 1
SUFFIX = ".periods"
_CHECKSUM_BYTES = 4


class Journal:
    """`parts` are a run's consecutive results. Without a path, or on a full disk, they are kept in memory only.

    The `first` is always simulated. It gives the others their layout, and shows that this machine still gets the
    same bits. `inputs` are all that the run depends on; the file is dropped if they, or the code, have changed.
    """

    def __init__(self, path: Path | None, inputs: Any, first: Result) -> None:
        self.parts = [first]
        self._file: io.BufferedRandom | None = None
        if path is None:
            return
        self._header = f"jaxwwtp periods {FORMAT} {fingerprint((inputs, _varying(first)))}\n".encode()
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
            self._file = path.open("r+b")
            if self._file.read(len(self._header)) == self._header:
                self._recall(self._file)
            else:
                self._file.truncate(0)
                self._write(0, self._header)

    def add(self, part: Result) -> None:
        if self._file:
            body, index = _as_bytes(part), len(self.parts)
            record = body + self._checksum(index, body)
            self._write(len(self._header) + (index - 1) * len(record), record)
        self.parts.append(part)

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            with contextlib.suppress(OSError):
                file.close()

    def _write(self, offset: int, content: bytes) -> None:
        assert self._file is not None
        try:
            self._file.seek(offset, os.SEEK_SET)
            self._file.write(content)
            self._file.flush()
        except OSError:
            self.close()

    def _checksum(self, index: int, body: bytes) -> bytes:
        return zlib.crc32(body, zlib.crc32(self._header + str(index).encode())).to_bytes(_CHECKSUM_BYTES)

    def _recall(self, file: io.BufferedRandom) -> None:
        first = self.parts[0]
        arrays, rest = eqx.partition(_varying(first), eqx.is_array)
        models, size = jax.tree.map(on_host, arrays), len(_as_bytes(first))
        while True:
            body = file.read(size)
            if file.read(_CHECKSUM_BYTES) != self._checksum(len(self.parts), body):
                break
            stored = _from_bytes(body, models)
            self.parts.append(dataclasses.replace(eqx.combine(stored, rest), plant=first.plant))
        if len(self.parts) > 1:
            end = jax.tree.map(_like, first.end, self.parts[-1].end)
            self.parts[-1] = dataclasses.replace(self.parts[-1], end=end)


def _varying(part: Result) -> Any:
    return dataclasses.replace(part, plant=None)  # type: ignore[arg-type]


def _as_bytes(part: Result) -> bytes:
    return b"".join(on_host(leaf).tobytes() for leaf in jax.tree.leaves(_varying(part)) if eqx.is_array(leaf))


def _from_bytes(body: bytes, models: Any) -> Any:
    stream = io.BytesIO(body)
    return jax.tree.map(lambda m: np.frombuffer(stream.read(m.nbytes), m.dtype).reshape(m.shape), models)


def _like(model: Any, stored: Any) -> Any:
    """With exactly the type of `model`, so that the compiled loop serves again."""
    if not eqx.is_array(model):
        return model
    if is_key(model):
        return jax.random.wrap_key_data(stored, impl=jax.random.key_impl(model))
    if getattr(model, "weak_type", False) and not model.ndim:
        return jnp.asarray(stored.item())
    return jax.device_put(stored)
