"""A run's folder: tables, plots and the HTML report."""

from jaxwwtp.report.calibration import save_calibration
from jaxwwtp.report.folder import save_run

__all__ = ["save_calibration", "save_run"]
