"""The completed periods of a simulation, in a file from which a killed one goes on.

After a header come two places for the state at a period's end, which are used in turn, as a twin's is large. Then
each period's result is a record of one size. Each part has a checksum that also covers the header and the period's
number. So a torn part, or one of another run, is seen, and no lock or rename is needed.
"""

import contextlib
import io
import zlib
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxwwtp.study.execution.cache import fingerprint
from jaxwwtp.study.execution.identity import is_key, on_host
from jaxwwtp.study.execution.periods import Period

FORMAT = 2
SUFFIX = ".periods"
_CHECKSUM_BYTES = 4


class Journal:
    """A run's `periods`, of which only the last keeps its `end`. Without a path, they are kept in memory only.

    The `first` is always simulated. It gives the others their layout, and shows that this machine still gets the
    same bits. `inputs` are all that the run depends on; the file is dropped if they, or the code, have changed.
    """

    def __init__(self, path: Path | None, inputs: Any, first: Period) -> None:
        self.periods, self._first = [first], first
        self._file: io.BufferedRandom | None = None
        if path is None:
            return
        self._header = f"jaxwwtp periods {FORMAT} {fingerprint((inputs, jax.tree.leaves(first)))}\n".encode()
        self._end_bytes, self._record_bytes = (len(_as_bytes(own)) + _CHECKSUM_BYTES for own in _parts(first))
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
            self._file = path.open("r+b")
            if self._file.read(len(self._header)) == self._header:
                self._recall(self._file)
            else:
                self._file.truncate(0)
                self._write(0, self._header)

    def add(self, period: Period) -> None:
        index = len(self.periods)
        if self._file:
            for offset, part in zip(self._offsets(index), _parts(period), strict=True):
                body = _as_bytes(part)
                self._write(offset, body + self._checksum(index, body))
        self.periods[-1] = _parts(self.periods[-1])[1]
        self.periods.append(period)

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            with contextlib.suppress(OSError):
                file.close()

    def _write(self, offset: int, content: bytes) -> None:
        if self._file is None:
            return
        try:
            self._file.seek(offset)
            self._file.write(content)
            self._file.flush()
        except OSError:
            self.close()

    def _offsets(self, index: int) -> tuple[int, int]:
        """Of a period's end, and of its record."""
        ends = len(self._header)
        return ends + index % 2 * self._end_bytes, ends + 2 * self._end_bytes + (
            index - 1
        ) * self._record_bytes

    def _checksum(self, index: int, body: bytes) -> bytes:
        return zlib.crc32(body, zlib.crc32(self._header + str(index).encode())).to_bytes(_CHECKSUM_BYTES)

    def _recall(self, file: io.BufferedRandom) -> None:
        models = jax.tree.map(on_host, _parts(self._first))

        def read(index: int, part: int) -> Any:
            file.seek(self._offsets(index)[part])
            body = file.read((self._end_bytes, self._record_bytes)[part] - _CHECKSUM_BYTES)
            is_whole = file.read(_CHECKSUM_BYTES) == self._checksum(index, body)
            return _from_bytes(body, models[part]) if is_whole else None

        while (record := read(len(self.periods), 1)) is not None:
            self.periods.append(record)
        while len(self.periods) > 1 and (end := read(len(self.periods) - 1, 0)) is None:
            self.periods.pop()
        if len(self.periods) > 1:
            self.periods[-1] = jax.tree.map(_like, self._first, self.periods[-1]._replace(end=end))


def _parts(period: Period) -> tuple[Any, Period]:
    """Its end, and all the rest."""
    return period.end, period._replace(end=None)  # type: ignore[arg-type]


def _as_bytes(part: Any) -> bytes:
    return b"".join(on_host(leaf).tobytes() for leaf in jax.tree.leaves(part))


def _from_bytes(body: bytes, models: Any) -> Any:
    stream = io.BytesIO(body)
    return jax.tree.map(lambda m: np.frombuffer(stream.read(m.nbytes), m.dtype).reshape(m.shape), models)


def _like(model: Any, stored: Any) -> Any:
    """With exactly the type of `model`, so that the compiled loop serves again."""
    if is_key(model):
        return jax.random.wrap_key_data(stored, impl=jax.random.key_impl(model))
    if model.weak_type and not model.ndim:
        return jnp.asarray(stored.item())
    return jax.device_put(stored)
