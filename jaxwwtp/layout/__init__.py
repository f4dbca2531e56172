"""Plants from their descriptions: plant files, and the presets, which are such files."""

from jaxwwtp.layout.reading import bsm1, load_plant
from jaxwwtp.layout.writing import save_plant

__all__ = ["bsm1", "load_plant", "save_plant"]
