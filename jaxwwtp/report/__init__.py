"""A run's folder: tables, plots and the HTML report."""

from jaxwwtp.report.folder import save_run

__all__ = ["save_run"]
