"""How a run is scored: indices, limits and tracking."""

from jaxwwtp.metrics.indices import Evaluation, evaluate
from jaxwwtp.metrics.tracking import Tracking, evaluate_loop

__all__ = ["Evaluation", "Tracking", "evaluate", "evaluate_loop"]
