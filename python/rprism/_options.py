"""The options that the native module reads by their attribute names."""

import os
from dataclasses import dataclass
from typing import TypeAlias

from ._errors import Error

FilePath: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True)
class Exploring:
    data_file: FilePath | None = None
    data_text: str | None = None
    confidence: float | None = None
    bound: str | None = None
    engine: str = "auto"
    max_states: int | None = None
    threads: int | None = None

    @property
    def memory(self) -> int | None:
        """The bytes of this machine, if they are known."""
        try:
            return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        except (AttributeError, ValueError, OSError):
            return None

    def __post_init__(self) -> None:
        for name, count in (("max_states", self.max_states), ("threads", self.threads)):
            if count is not None and not (0 < count < 2**63 and count == int(count)):
                raise Error(f"`{name}` takes a whole number from 1 up, but is given {count!r}")
            object.__setattr__(self, name, None if count is None else int(count))


@dataclass(frozen=True)
class Solving:
    precision: float = 1e-6
    qualitative: bool = False
    initial_only: bool = False
    algorithm: str = "zielonka"
    timeout: float | None = None


@dataclass(frozen=True)
class Translating:
    format: str
    path: FilePath | None
    nominal: bool
    exact: bool
