"""A run's folder: tables, plots and the HTML report."""

from typing import TYPE_CHECKING

from jaxwwtp._core.lazy import loader

if TYPE_CHECKING:
    from jaxwwtp.report.backtest import save_backtest
    from jaxwwtp.report.calibration.folder import save_calibration
    from jaxwwtp.report.folder import save_run
    from jaxwwtp.report.training import save_training

__all__ = ["save_backtest", "save_calibration", "save_run", "save_training"]

_HOMES = {
    "backtest": ["save_backtest"],
    "calibration.folder": ["save_calibration"],
    "folder": ["save_run"],
    "training": ["save_training"],
}
__getattr__ = loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
