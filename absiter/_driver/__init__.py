"""The one loop that runs every method: stopping, the true residual, history and callbacks."""

from .loop import Driver
from .stopping import Stopping

__all__ = ["Driver", "Stopping"]
