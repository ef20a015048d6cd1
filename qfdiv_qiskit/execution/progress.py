"""The progress bar."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

Advance = Callable[[int], object]

_DELAY = 1.0


def no_progress(amount: int) -> None:
    """Ignore a report of progress."""


@contextmanager
def progress_bar(shown: bool, total: int, task: str, unit: str) -> Iterator[Advance]:
    """Yield a function that advances a bar on standard error, which appears after one second."""
    with tqdm(
        total=total,
        desc=task,
        unit=unit,
        unit_scale=True,
        delay=_DELAY,
        leave=False,
        disable=not shown,
    ) as bar:
        yield bar.update
