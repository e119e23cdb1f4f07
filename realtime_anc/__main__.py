"""Runs the command line as `python -m realtime_anc`."""

import sys

from realtime_anc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
