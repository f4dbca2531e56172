"""The one door from results to their tables, plots and drawings, which are loaded only when they are asked for."""

from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

DataFrame: TypeAlias = "pd.DataFrame"


class Shown:
    """Shows itself in a notebook."""

    def _repr_html_(self) -> str | None:
        return views().as_html(self)


def views() -> Any:
    from jaxwwtp.report import views

    return views
