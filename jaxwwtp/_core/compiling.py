"""`jit` for the programs that people wait for: traced once for all processes, and compiled side by side."""

import contextlib
import contextvars
import ctypes
import functools
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, ParamSpec, TypeVar

import jax
import numpy as np
from jax._src.core import trace_state_clean

from jaxwwtp._core.packed import Packed
from jaxwwtp._core.traces import recalled, replayed

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# For a CPU. XLA's newer emitters take most of the time to compile the hundreds of small kernels around a loop.
_OPTIONS = {"xla_cpu_use_fusion_emitters": False}
_rehearsed_results = contextvars.ContextVar[dict[Any, Packed] | None]("rehearsed", default=None)


class compiled(Generic[Arguments, Value]):
    """A decorator like `equinox.filter_jit`. Within another transformation it is just that.

    Called by itself it runs on the CPU, unless its arrays or `jax.default_device` ask for another device: one
    plant's steps follow each other, and are too small for a GPU.
    """

    def __init__(self, function: Callable[Arguments, Value]) -> None:
        self._name = name = f"{function.__module__}.{function.__qualname__}"

        def packed(arguments: Packed) -> Packed:
            positional, named = arguments.unpacked()
            return Packed.of(function(*positional, **named))

        def on(platform: str) -> Any:
            def program(arguments: Packed) -> Packed:
                _return_freed_memory()
                return replayed(name, packed, arguments, platform)

            program.__name__ = function.__name__
            return jax.jit(program, compiler_options=_known(_OPTIONS) if platform == "cpu" else None)

        packed.__name__ = function.__name__
        self._nested, self._on = jax.jit(packed), functools.cache(on)
        functools.update_wrapper(self, function)

    def __call__(self, *positional: Arguments.args, **named: Arguments.kwargs) -> Value:
        arguments = Packed.of((positional, named))
        if not trace_state_clean():
            return self._nested(arguments).unpacked()
        device = _device_for(arguments.arrays)
        program = self._on(device.platform)
        with contextlib.nullcontext() if device == _usual_device() else jax.default_device(device):
            if (known := _rehearsed_results.get()) is None:
                return self._run(program, arguments, device.platform).unpacked()
            key = program, arguments.layout, *map(jax.typeof, arguments.arrays)
            if key not in known:
                known[key] = _rehearsed(program, arguments)
            return known[key].unpacked()

    def _run(self, program: Callable[[Packed], Packed], arguments: Packed, platform: str) -> Packed:
        return program(arguments)


class compiled_and_kept(compiled[Arguments, Value]):
    """The same for a program that runs for seconds and has a small result, which is kept on disk."""

    def _run(self, program: Callable[[Packed], Packed], arguments: Packed, platform: str) -> Packed:
        return recalled(self._name, program, arguments, platform)


@contextlib.contextmanager
def rehearsal() -> Iterator[None]:
    """Within this, a `compiled` function only starts to compile, in a thread of its own, and returns zeros.

    So programs that need each other's results are compiled side by side. Nothing from within may be kept. An error
    ends the rehearsal quietly: the zeros may have caused it, and otherwise it will come again.
    """
    token = _rehearsed_results.set({})
    try:
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            yield
    finally:
        _rehearsed_results.reset(token)


def _rehearsed(program: Any, arguments: Packed) -> Packed:
    lowered = program.lower(arguments)

    def prepare() -> None:
        with contextlib.suppress(Exception):
            lowered.compile()

    # No daemon: a process that ended while XLA compiles would crash.
    threading.Thread(target=prepare).start()
    return jax.device_put(jax.tree.map(lambda form: np.zeros(form.shape, form.dtype), lowered.out_info))


def _return_freed_memory() -> None:
    """The compiler frees hundreds of megabytes, which GNU's C library would keep from the system."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))


def _usual_device() -> Any:
    asked = jax.config.values["jax_default_device"]
    return asked if isinstance(asked, jax.Device) else jax.local_devices(backend=asked)[0]


def _device_for(arrays: Sequence[Any]) -> Any:
    usual = _usual_device()
    if usual.platform == jax.default_backend() == "cpu":
        return usual
    for array in arrays:
        if getattr(array, "committed", False):
            return next(iter(array.devices()))
    with contextlib.suppress(RuntimeError):  # JAX_PLATFORMS may leave the CPU out
        return usual if jax.config.values["jax_default_device"] else jax.local_devices(backend="cpu")[0]
    return usual


def _known(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if _is_known(name, value)}


@functools.cache
def _is_known(option: str, value: Any) -> bool:
    """XLA's options come and go."""
    try:
        jax.jit(lambda: None, compiler_options={option: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
