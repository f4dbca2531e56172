"""Install each peer in an environment of its own, and run a job there."""

import contextlib
import dataclasses
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from peers.worker import Json

_BENCHMARKS = Path(__file__).resolve().parents[1]
# This folder goes last on the path, or its control.py would hide the package that bsm2-python imports.
_RUN_SCRIPT = "import runpy, sys; sys.path.append({!r}); runpy.run_module({!r}, run_name='__main__')"


@dataclasses.dataclass(frozen=True)
class Peer:
    script: str
    requirement: str | None
    """None for a peer that needs jaxwwtp itself, and so runs in its environment."""


PEERS = {
    "bsm2-python": Peer("peers.run_bsm2_python", "bsm2-python==0.0.16"),
    "aquakin": Peer("peers.run_aquakin", "aquakin==0.1.0"),
    "diffrax": Peer("peers.run_diffrax", None),
    "casadi": Peer("peers.run_casadi", "casadi==3.8.2"),
}


def run_peer(name: str, job: Json, script: str | None = None) -> Json:
    """The peer's result, with its `version`. Compile caches start empty, so a `first_s` includes compilation."""
    python = interpreter(name)
    with tempfile.TemporaryDirectory() as scratch:
        result = _launch(python, script or PEERS[name].script, job, Path(scratch))
    return {"peer": name, **result}


@contextlib.contextmanager
def converse(name: str, script: str) -> Iterator[subprocess.Popen[str]]:
    """A script in the peer's environment, with pipes to and from it."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        tempfile.TemporaryDirectory() as scratch,
        subprocess.Popen(
            _command(interpreter(name), script), env=_environment(Path(scratch)), **pipes
        ) as process,
    ):
        yield process


def interpreter(name: str) -> Path:
    """The Python that has this peer, which is installed on first use."""
    if name not in PEERS:
        raise ValueError(f"Unknown peer '{name}'; choose from {', '.join(PEERS)}.")
    requirement = PEERS[name].requirement
    if requirement is None:
        return Path(sys.executable)
    home = Path(os.environ.get("JAXWWTP_PEERS") or _BENCHMARKS / ".peers").resolve() / name
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    # Written last, so that an installation that was interrupted is made again.
    receipt = home / "installed.txt"
    if not (python.exists() and receipt.exists() and receipt.read_text() == requirement):
        print(f"Installing {requirement} into {home}", file=sys.stderr)
        _call([sys.executable, "-P", "-m", "venv", "--clear", home])
        _call([python, "-P", "-m", "pip", "install", requirement])
        receipt.write_text(requirement)
    return python


def _launch(python: Path, script: str, job: Json, scratch: Path) -> Json:
    job_file, result_file = scratch / "job.json", scratch / "result.json"
    job_file.write_text(json.dumps(job))
    _call([*_command(python, script), job_file, result_file], _environment(scratch))
    return json.loads(result_file.read_text())


def _command(python: Path, script: str) -> list[str | Path]:
    return [python, "-P", "-c", _RUN_SCRIPT.format(str(_BENCHMARKS), script)]


def _environment(scratch: Path) -> dict[str, str]:
    return {
        # The caller's XLA flags and import path suit jaxwwtp, not the peer.
        **{name: value for name, value in os.environ.items() if name not in ("XLA_FLAGS", "PYTHONPATH")},
        "NUMBA_CACHE_DIR": str(scratch / "numba"),
        "JAX_COMPILATION_CACHE_DIR": str(scratch / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        # The matrices are too small to gain from threads.
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }


def _call(command: list[str | Path], environment: dict[str, str] | None = None) -> None:
    done = subprocess.run(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stdout[-4000:]}")
