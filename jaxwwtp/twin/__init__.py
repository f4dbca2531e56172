"""The digital twin: measure, estimate, recalibrate, forecast, plan, act."""

from jaxwwtp.twin.advice import Advice
from jaxwwtp.twin.controller import Twin
from jaxwwtp.twin.design import digital_twin
from jaxwwtp.twin.live import LiveTwin

__all__ = ["Advice", "LiveTwin", "Twin", "digital_twin"]
