"""Reading in another process, which is ended if a file takes too much memory or time.

The limits on rows and cells cannot foresee every small file that unfolds into gigabytes. The
process is a new interpreter and not one of `multiprocessing`, which would run a caller's script
a second time. It is kept for the next file.
"""

import atexit
import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import psutil

from fleetbid.core.errors import FleetbidError, TooLargeError
from fleetbid.readers import limits
from fleetbid.readers.formats.archives import is_packed
from fleetbid.readers.limits import MEGABYTE

P = ParamSpec("P")
T = TypeVar("T")

# All of these are our choice.
_SMALL_TEXT = 256 * 1024
_PACKING_RATIO = 5
_KEPT_UP_TO = 300 * MEGABYTE
_WATCH_EVERY_S = 0.02
_AT_ONCE = threading.BoundedSemaphore(3)

_idle: queue.SimpleQueue["_Process"] = queue.SimpleQueue()


def read_capped(
    reader: Callable[Concatenate[bytes, P], T], content: bytes, *args: P.args, **kwargs: P.kwargs
) -> T:
    """`reader(content, ...)`, within the caps. `reader` is a function at the top of its module.

    A small text is read on the spot, since it cannot unfold. XML can: it leaves out repeats.
    """
    packed = is_packed(content)
    may_be_xml = b"<" in content[:4096] and not content[:100].lstrip().startswith((b"{", b"["))
    if len(content) <= _SMALL_TEXT and not packed and not may_be_xml:
        return reader(content, *args, **kwargs)
    text_bytes = len(content) * (_PACKING_RATIO if packed else 1)
    with _AT_ONCE:
        process = _idle_process() or _Process()
        try:
            result, error = process.call((reader, (content, *args), kwargs), text_bytes)
        except BaseException:
            process.end()
            raise
        # Python seldom hands memory back, so a process that has grown is not kept.
        if _idle.empty() and process.memory() <= _KEPT_UP_TO:
            _idle.put(process)
        else:
            process.end()
    if error is not None:
        raise error
    return cast(T, result)


def _idle_process() -> "_Process | None":
    with contextlib.suppress(queue.Empty):
        while not (process := _idle.get_nowait()).is_usable():
            process.end()
        return process
    return None


@atexit.register
def _end_idle() -> None:
    while process := _idle_process():
        process.end()


class _Process:
    def __init__(self) -> None:
        self._owner = os.getpid()
        self._passed: str | None = None
        self._popen = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,  # Ctrl-C is for the caller, which then ends this process.
        )
        assert self._popen.stdin
        assert self._popen.stdout
        self._requests, self._answers = self._popen.stdin, self._popen.stdout

    def is_usable(self) -> bool:
        return self._owner == os.getpid() and self._popen.poll() is None

    def memory(self) -> int:
        try:
            return psutil.Process(self._popen.pid).memory_info().rss
        except psutil.Error:
            return 0

    def call(self, request: object, text_bytes: int) -> tuple[Any, Exception | None]:
        answered = threading.Event()
        watch = threading.Thread(target=self._watch, args=(text_bytes, answered), daemon=True)
        watch.start()
        try:
            pickle.dump(request, self._requests, pickle.HIGHEST_PROTOCOL)
            self._requests.flush()
            answer: tuple[Any, Exception | None] = pickle.load(self._answers)
        except (EOFError, OSError, pickle.UnpicklingError):
            if self._passed is None and self._popen.wait() == 1:  # Python's own status
                raise RuntimeError("The process that reads files could not run.") from None
            raise TooLargeError(
                f"Reading the upload takes more than {self._passed or 'the memory there is'}. "
                "Save it as CSV, or send it in smaller parts."
            ) from None
        finally:
            answered.set()
            watch.join()
        return answer

    def _watch(self, text_bytes: int, answered: threading.Event) -> None:
        most_bytes, most_seconds = limits.reading_caps(text_bytes)
        deadline = time.monotonic() + most_seconds
        while self._passed is None and not answered.wait(_WATCH_EVERY_S):
            if self.memory() > most_bytes:
                self._passed = f"{most_bytes // MEGABYTE:,} MB of memory"
            elif time.monotonic() > deadline:
                self._passed = f"{most_seconds:,.0f} seconds"
        if self._passed:
            self._popen.kill()

    def end(self) -> None:
        if self._owner == os.getpid():  # A fork of the caller must leave it to the caller.
            self._popen.kill()
            self._popen.wait()
        for pipe in (self._requests, self._answers):
            with contextlib.suppress(OSError):
                pipe.close()


def _serve() -> None:
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    threading.Thread(target=_end_with_caller, args=(os.getppid(),), daemon=True).start()
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(_answer(*pickle.load(sys.stdin.buffer)), answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()


def _end_with_caller(caller: int) -> None:
    """Nobody watches the caps once the caller is gone."""
    while os.getppid() == caller:
        time.sleep(1)
    os._exit(0)


def _answer(
    reader: Callable[..., object], args: tuple[object, ...], kwargs: dict[str, object]
) -> tuple[object, Exception | None]:
    try:
        return reader(*args, **kwargs), None
    except FleetbidError as error:
        return None, error
    except MemoryError:
        return None, TooLargeError("The upload does not fit in memory. Send it in smaller parts.")
    except Exception:
        return None, RuntimeError(f"A reader broke down:\n{traceback.format_exc()}")


if __name__ == "__main__":
    _serve()
