"""Ctrl-C and SIGTERM: they stop the program at once, unless it has asked for time to save its work."""

import signal
from dataclasses import dataclass
from types import FrameType


class Stopped(BaseException):
    """Like `KeyboardInterrupt`, for either signal."""

    def __init__(self, number: int) -> None:
        self.exit_status = 128 + number


@dataclass
class _StopRequest:
    number: int | None = None  # of the last signal that came
    deferred: bool = False


_request = _StopRequest()


def _handle(number: int, frame: FrameType | None) -> None:
    is_second_ctrl_c = number == signal.SIGINT and _request.number == signal.SIGINT
    _request.number = number
    if is_second_ctrl_c or not _request.deferred:
        raise Stopped(number)


def stop_on_signals() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _handle)


def defer_stops() -> None:
    """From here on a signal is only noted, for `stop_requested`. A second Ctrl-C still stops at once."""
    _request.deferred = True


def stop_requested() -> bool:
    return _request.number is not None


def allow_stops() -> None:
    """End `defer_stops`, and act on a signal that came meanwhile."""
    _request.deferred = False
    if _request.number is not None:
        raise Stopped(_request.number)
