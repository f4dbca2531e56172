"""The two kinds of failure that users meet."""

import difflib
from collections.abc import Collection, Iterable


class InputError(ValueError):
    """An argument, a setting or a file is wrong. The message names the cause and the remedy.

    It is a `ValueError`. On the command line it ends the command with exit status 2.

    Examples:
        >>> try:
        ...     ww.synthetic_influent("strom")
        ... except ww.InputError as error:
        ...     print(error)
        Unknown synthetic weather 'strom'. Did you mean 'storm'? Choose from: dry, rain, storm, constant.
    """


class SimulationError(RuntimeError):
    """A computation diverged or left physical bounds, so it has no score.

    It is a `RuntimeError`. On the command line it ends the command with exit status 1. Compiled code cannot raise it:
    under `jax.jit` or `jax.vmap`, a failed run has a `status` and NaN scores instead.

    Examples:
        >>> trickle = ww.synthetic_influent("dry", catchment=ww.inputs.Catchment(mean_flow=100))
        >>> try:
        ...     ww.simulate(ww.bsm1(), trickle)
        ... except ww.SimulationError as error:
        ...     print(str(error)[:38])
        The waste flow Qw exceeds the influent
    """


def unknown_name(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid one or the path that it ends."""
    by_lower_case = {choice.lower(): choice for choice in valid}
    ending_so = [choice for choice in by_lower_case if choice.endswith(f".{name.lower()}")]
    nearest = ending_so or difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    hint = f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""
    return InputError(f"Unknown {kind} '{name}'.{hint} Choose from: {', '.join(by_lower_case.values())}.")


def unknown_path(kind: str, path: str, valid: Collection[str]) -> InputError:
    """`unknown_name` among the paths of the same group; failing that, all but the many of the handles."""
    group = path.rpartition(".")[0] + "."
    relatives = [other for other in valid if other.startswith(group)]
    return unknown_name(kind, path, relatives or [other for other in valid if ".handles." not in f".{other}"])
