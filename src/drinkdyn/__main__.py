"""`python -m drinkdyn`, the same as the command."""

import sys

from drinkdyn.cli import main

if __name__ == "__main__":
    sys.exit(main())
