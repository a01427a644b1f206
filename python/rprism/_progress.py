"""The line that a long call shows while it runs."""

import sys

DELAY_SECONDS = 1.0


class ProgressLine:
    """It appears after a second, and only on a terminal or in a notebook."""

    def __init__(self, activity: str) -> None:
        self._activity = activity
        self._shown = ""

    def show(self, seconds: float, states: int) -> None:
        is_watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        if seconds > DELAY_SECONDS and is_watched:
            count = f" {states:,} states" if states else ""
            self._write(f"{self._activity}{count}, {seconds:.0f} s")

    def clear(self) -> None:
        self._write("")

    def _write(self, text: str) -> None:
        if text != self._shown:
            print(f"\r{text:<{len(self._shown)}}\r", end="", file=sys.stderr, flush=True)
            self._shown = text
