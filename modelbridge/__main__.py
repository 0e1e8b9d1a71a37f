"""`python -m glenewton`."""

import sys

from glenewton.command import main

if __name__ == "__main__":
    sys.exit(main())
