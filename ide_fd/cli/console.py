"""Standard output and standard error, whatever they are connected to."""

import io
import math
import os
import signal
import sys
import threading
import time
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self, TextIO

from ide_fd.errors import ModelError

# Exit statuses. The last two are the shell's: 128 and the number of the signal.
NO_RESULT, BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 1, 2, 130, 141

_SPELLINGS = {
    **{"−": "-", "–": "-", "—": "-", "·": "*", "×": "x", "±": "+/-", "≤": "<=", "≥": ">=", "≈": "~", "∼": "~"},
    **{"′": "'", "″": "''", "²": "^2", "³": "^3", "∞": "inf", "→": "->", "√": "sqrt", "λ": "lambda"},
}


def print_result(text: str) -> None:
    """Write to standard output."""
    try:
        _write(sys.stdout, text)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ModelError(f"cannot write to standard output: {error.strerror}. Give --output FILE") from None


def tell(message: str) -> None:
    """Write a message to standard error."""
    _aside(f"ide-fd: {_harmless(message)}\n")


class Progress:
    """A `(done, total)` callable: a bar on a terminal, and a line now and then in a log. A quick run shows nothing.

    While it is entered, a thread keeps the display alive through work that reports nothing.
    """

    def __init__(self, label: str, delay: float = 1.0, delay_in_log: float | None = None) -> None:
        self._is_terminal = bool(sys.stderr and sys.stderr.isatty())
        self._label, self._start = label, time.monotonic()
        self._due = self._start + (delay if self._is_terminal or delay_in_log is None else delay_in_log)
        self._first_due = self._due
        self._count: tuple[int, int] | None = None
        self._bar: Any = None
        self._ended, self._turn = threading.Event(), threading.Lock()
        self._heart = threading.Thread(target=self._beat, daemon=True)

    def __call__(self, done: int, total: int) -> None:
        if not self._count:  # the first count is news, even just after a sign of life
            self._due = min(self._due, self._first_due)
        self._count = done, total
        self._show()

    def __enter__(self) -> Self:
        self._heart.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._ended.set()
        self._heart.join()
        if self._bar:
            with suppress(OSError):
                self._bar.stop()

    def _beat(self) -> None:
        while not self._ended.wait(0.25):
            self._show()

    def _show(self) -> None:
        with self._turn, suppress(OSError):  # a lost display must not cost the result
            if (now := time.monotonic()) < self._due:
                return
            self._due = now + (0.1 if self._is_terminal else 10)
            done, total = self._count or (0, None)
            state = (
                f"{done:,}/{total:,} ({done / total:.0%})" if total else f"working, {now - self._start:.0f} s so far"
            )
            if self._is_terminal:
                self._bar = self._bar or _started_bar(self._label)
                self._bar.update(self._bar.task_ids[0], completed=done, total=total, state=state, refresh=True)
            else:
                tell(f"{self._label}: {state}")


def _started_bar(label: str) -> Any:
    """rich is loaded only now, so that a quick run does not wait for it."""
    from rich import console, progress

    bar = progress.Progress(
        *(label, progress.BarColumn(), "{task.fields[state]}", progress.TimeRemainingColumn(compact=True)),
        console=console.Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task(label, total=None, state="")
    bar.start()
    return bar


@contextmanager
def steady_interrupts() -> Iterator[None]:
    """Take Ctrl-C once a second at most, so that a doubled one does not stop the saving of what is finished."""
    last = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() > last + 1:
            last = time.monotonic()
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _aside(text: str) -> None:
    with suppress(OSError):  # a lost message must not cost the result
        _write(sys.stderr, text)


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        raise OSError(0, "it is closed")
    if not text.isascii():
        encoding = getattr(stream, "encoding", None) or "utf-8"
        text = text.translate({ord(char): _spelt(char) for char in set(text) if not char.encode(encoding, "ignore")})
    try:
        if isinstance(getattr(stream, "buffer", None), io.FileIO):  # unbuffered, so a partial write would go unnoticed
            with open(stream.fileno(), "w", encoding=stream.encoding, errors=stream.errors, closefd=False) as buffered:
                buffered.write(text)
        else:
            stream.write(text)
            stream.flush()
    except OSError:
        # Python flushes again as it exits, and would report the same failure with a traceback.
        with suppress(OSError), open(os.devnull, "w") as void:  # noqa: PTH123
            os.dup2(void.fileno(), stream.fileno())
        raise


def _spelt(char: str) -> str:
    """A character in ASCII, for a console that lacks it: ψ is "psi"."""
    name = unicodedata.name(char, "")
    if name.startswith("GREEK SMALL LETTER") and char not in _SPELLINGS:
        return name.split()[-1].lower()
    return _SPELLINGS.get(char) or unicodedata.normalize("NFKD", char).encode("ascii", "ignore").decode() or "?"


def _harmless(text: str) -> str:
    """Messages quote files, whose control characters a terminal would obey."""
    return "".join(repr(char)[1:-1] if unicodedata.category(char) == "Cc" and char != "\n" else char for char in text)
