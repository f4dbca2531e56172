"""Many scenarios from one file, and runs side by side."""

from jaxwwtp.sweep.comparison import compare
from jaxwwtp.sweep.execution import run_sweep

__all__ = ["compare", "run_sweep"]
