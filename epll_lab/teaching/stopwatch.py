"""Timing a call on the reader's machine."""

from collections.abc import Callable
from time import perf_counter
from typing import Any, TypeVar

Result = TypeVar("Result")


def timed(function: Callable[..., Result], *arguments: Any, **options: Any) -> tuple[Result, float]:
    """Call a function once, and return its result and the seconds that it took."""
    started = perf_counter()
    result = function(*arguments, **options)
    return result, perf_counter() - started


def best_time(function: Callable[..., object], *arguments: Any, **options: Any) -> float:
    """The least seconds of up to 5 calls, which leaves out warming up. Slow calls get fewer."""
    seconds: list[float] = []
    while len(seconds) < 2 or (len(seconds) < 5 and sum(seconds) < 0.5):
        seconds.append(timed(function, *arguments, **options)[1])
    return min(seconds)
