"""`python -m hvqvideo` is `hvq`."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
