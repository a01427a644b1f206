"""The `rprism` command."""

import signal
import sys

from ._native import run_command


def main() -> int:
    """Runs the command line on the arguments of this process, and returns its exit status."""
    # Python's own handler would wait until the command has returned.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return run_command([sys.executable, "-P", "-m", "rprism"], sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
