"""The command line, ``python -m absiter``."""

import sys

from ._commands.arguments import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
