"""Warnings that point at the user's own line, whichever entry point it called."""

import os
import sys
import warnings
from typing import Any

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def warn(message: str, category: type[Warning], skip: int = 0) -> None:
    """Warn from the first frame outside this package, beyond `skip` frames of any origin."""
    frame: Any = sys._getframe(skip)
    level = 1 + skip
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
