"""Writing a folder of results so that a crash never leaves one that looks whole and is not."""

import contextlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from jaxwwtp._core.errors import InputError

_OVERWRITE = "Choose another folder, or replace them with --overwrite (overwrite=True in Python)."
_STAGING = ".writing-"


def check_destination(
    folder: Path, names: Iterable[str], *, overwrite: bool, remedy: str = _OVERWRITE
) -> None:
    """Refuse before the work, rather than lose it afterwards. This creates nothing."""
    try:
        nearest = next(path for path in [folder, *folder.absolute().parents] if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"Cannot write to {folder}: {nearest} is not a folder. Choose another.")
        tempfile.TemporaryFile(dir=nearest).close()
        taken = [name for name in names if (folder / name).exists()]
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise _unwritable(folder, error) from None
    if taken and not overwrite:
        raise InputError(f"{folder} already has {', '.join(taken)}. {remedy}")


def write_folder(folder: Path, texts: Mapping[str, str | bytes | Iterable[str]], *, overwrite: bool) -> None:
    """The last file is the seal: it is present only beside whole files of the same set. Others are left alone.

    A long text can be given in pieces.
    """
    check_destination(folder, texts, overwrite=overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
        try:
            for name, text in texts.items():
                with (staging / name).open("wb") as file:
                    for piece in [text] if isinstance(text, str | bytes) else text:
                        file.write(piece if isinstance(piece, bytes) else piece.encode())
                    file.flush()
                    os.fsync(file.fileno())
            # Another run may have finished here meanwhile.
            check_destination(folder, texts, overwrite=overwrite)
            if len(texts) > 1:
                (folder / list(texts)[-1]).unlink(missing_ok=True)
            for name in texts:
                (staging / name).replace(folder / name)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise _unwritable(folder, error) from None


def drop_staging(folder: Path) -> None:
    """What a killed `write_folder` left behind. Nothing else may be writing here."""
    for staging in folder.glob(f"{_STAGING}*"):
        shutil.rmtree(staging, ignore_errors=True)


@contextlib.contextmanager
def held(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other processes' `held` out of it, where the system can lock. A kill frees it."""
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise _unwritable(folder, error) from None
        if sys.platform != "win32":
            import fcntl

            try:
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another process is still working in {folder}. Wait for it, or choose another folder."
                ) from None
            except OSError:
                pass  # some network drives have no locks
        yield


def _unwritable(folder: Path, error: Exception) -> InputError:
    return InputError(
        f"Cannot write to {folder}: {getattr(error, 'strerror', error)}. Choose another folder."
    )
