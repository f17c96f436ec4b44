"""`python -m asktell`, the same as the `asktell` command."""

import sys

from asktell.adapters.cli import main

if __name__ == "__main__":
    sys.exit(main())
