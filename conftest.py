"""Settings for the examples in docstrings, which may be run without `tests/`."""

import os

os.environ["ABSITER_COMPILE"] = "always"
