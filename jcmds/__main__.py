"""`python -m jcmds`."""

import sys

from jcmds.cli import main

if __name__ == "__main__":
    sys.exit(main())
