"""Process-wide JAX settings, changed only when the user asks."""

import os
import warnings
from pathlib import Path

import platformdirs

_EXTRA_OPTIONS = "--xla_backend_extra_options="
_LOOP_OPTION = "xla_cpu_small_while_loop_byte_threshold"


def cache_folder() -> Path:
    """Where compiled code and fetched data are kept: `JAXWWTP_CACHE`, else the user's cache."""
    return Path(os.environ.get("JAXWWTP_CACHE") or platformdirs.user_cache_dir("jaxwwtp"))


def configure(*, float64: bool = True, cache: bool = True) -> None:
    """Set JAX up for this plant: float64, an on-disk compile cache, and fast loops on the CPU.

    Call it before any array is made. Results are right without it, but in float32 and slower.
    """
    import jax

    _compile_loops_whole()
    jax.config.update("jax_enable_x64", float64)
    if cache and jax.config.values["jax_compilation_cache_dir"] is None:
        folder = cache_folder() / "compiled"
        if _is_writable(folder):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


def _compile_loops_whole() -> None:
    """Have XLA compile a time loop as one kernel, rather than dispatch each small operation."""
    from jax._src.xla_bridge import backends_are_initialized

    flags = os.environ.get("XLA_FLAGS", "")
    if _LOOP_OPTION in flags:
        return
    if backends_are_initialized():
        warnings.warn(
            "JAX was already in use when configure() was called, so CPU loops may run several times "
            "slower. Call configure() before making any array.",
            stacklevel=3,
        )
        return
    option = f"{_EXTRA_OPTIONS}{_LOOP_OPTION}=1000000000"
    merged = flags.replace(_EXTRA_OPTIONS, f"{option},") if _EXTRA_OPTIONS in flags else f"{flags} {option}"
    os.environ["XLA_FLAGS"] = merged.strip()


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)
