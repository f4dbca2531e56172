"""What all pages share. A page needs no other file and no network, and users' text in it stays text."""

import base64
import functools
import io
from typing import TYPE_CHECKING, Any

import jinja2

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@functools.cache
def templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("jaxwwtp.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )


def render(template: str, **content: Any) -> str:
    """A template of this folder. One that extends `base.html` wants a `title`."""
    return templates().get_template(template).render(**content)


def embedded(figure: "Figure") -> str:
    """The `src` of an image."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
