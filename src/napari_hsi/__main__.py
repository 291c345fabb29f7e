"""Lets `python -m napari_hsi` stand for the `napari-hsi` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
