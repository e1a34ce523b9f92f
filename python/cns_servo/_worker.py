"""Owns one `cns serve` process.

Threads do all the reading and writing, and a caller only waits. So Ctrl-C cannot cut a message in two, and a process
that takes no more input cannot block anyone.
"""

import codecs
import collections
import contextlib
import io
import itertools
import os
import queue
import signal
import subprocess
import sys
import threading
import uuid
import warnings
import weakref
from collections.abc import Callable
from typing import Any, NoReturn, cast

from ._node import BUNDLE, find_command, find_node
from ._wire import PROTOCOL, Message, encode, read_message
from .errors import CnsError, CnsWarning, InputError, UnusableGoalError, WorkerError

DEFAULT_TIMEOUT_SECONDS = 30.0

_START_SECONDS = 120.0
# Waits are counted in ticks, so that time in which Python itself was suspended does not count.
_TICK_SECONDS = 0.1
_STOPPED_TICKS = 10
# Time to finish a call, and to bid a live page farewell.
_EXIT_SECONDS = 3.0
_LAST_WORDS_SECONDS = 1.0
_LAST_WORDS_CHARACTERS = 2000
# Linux's usual limit. A 640×480 colour frame then crosses in one write.
_PIPE_BYTES = 2**20
_READY_ID = 0
_ERRORS: dict[str, type[CnsError]] = {"mistake": InputError, "goal": UnusableGoalError}
_BUNDLE_ADVICE = (
    " (The Python package loads only the npm packages that it holds. Install this one in a clone of cns-servo, and "
    "name that folder in the environment variable CNS_SERVO_HOME.)"
)

EventListener = Callable[[Message], None]


def warn(message: str) -> None:
    """Warns at the line that called this package."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(message, CnsWarning, stacklevel=level)


def _own_process_group() -> dict[str, Any]:
    """Keeps the terminal's Ctrl-C from the child."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    # Within our session, the system also ends a child that is suspended when we die.
    return {"process_group": 0} if sys.version_info >= (3, 11) else {"start_new_session": True}


def _spawn(command: list[str]) -> tuple["subprocess.Popen[bytes]", io.FileIO, io.FileIO]:
    """The process, the pipe of its replies, and the pipe of all that it prints."""
    pipe = subprocess.PIPE
    options = {"stdin": pipe, "stdout": pipe, "bufsize": 0, **_own_process_group()}
    command = [*command, "--parent-pid", str(os.getpid())]
    if sys.platform == "win32":
        process = subprocess.Popen(command, stderr=pipe, **options)
        return process, cast(io.FileIO, process.stdout), cast(io.FileIO, process.stderr)
    ours, theirs = os.pipe()
    replies = io.FileIO(ours)
    with io.FileIO(theirs, "w"):
        command += ["--reply-fd", str(theirs)]
        process = subprocess.Popen(command, stderr=subprocess.STDOUT, pass_fds=[theirs], **options)
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(cast(io.FileIO, process.stdin), fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return process, replies, cast(io.FileIO, process.stdout)


class _Child:
    """The process and its threads. It does not refer to its Worker, so dropping the Worker ends it."""

    def __init__(self, command: list[str], on_event: EventListener | None) -> None:
        try:
            self.process, self._replies, self._console = _spawn(command)
        except OSError as error:
            raise WorkerError(f"Node.js does not start: {error}.") from error
        self._requests = cast(io.FileIO, self.process.stdin)
        self._owner_pid = os.getpid()
        self._on_event = on_event
        self._last_words = ""
        self.ending: str | None = None
        self.outbox: queue.SimpleQueue[list[memoryview] | None] = queue.SimpleQueue()
        self.greeting: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        self.waiting = {_READY_ID: self.greeting}
        self.unclaimed_warnings: collections.deque[str] = collections.deque()
        _children.add(self)
        self._echoing = threading.Thread(target=self._echo, name="cns-servo console", daemon=True)
        self._echoing.start()
        threading.Thread(target=self._write, name="cns-servo requests", daemon=True).start()
        threading.Thread(target=self._read, name="cns-servo replies", daemon=True).start()

    def _write(self) -> None:
        with contextlib.suppress(OSError), self._requests:  # the reader reports a process that has ended
            while (pieces := self.outbox.get()) is not None:
                for piece in pieces:
                    while piece:
                        piece = piece[self._requests.write(piece) :]

    def _read(self) -> None:
        try:
            with self._replies:
                while True:
                    self._deliver(read_message(self._replies))
        except EOFError:
            self.fail(self._explain_exit())
        except Exception as error:
            self.fail(f"A message from the Node.js process could not be handled: {error!r}.")

    def _deliver(self, message: Message) -> None:
        if message.get("event", "ready") != "ready":
            if self._on_event:
                self._on_event(message)
            return
        self.unclaimed_warnings.extend(message.get("warnings", ()))
        if inbox := self.waiting.get(message.get("id", _READY_ID)):  # else its caller was interrupted
            inbox.put(message)

    def _echo(self) -> None:
        # Through sys.stderr, so that a notebook shows it too.
        decoder = codecs.getincrementaldecoder("utf-8")("replace")
        with self._console:
            while chunk := self._console.read(io.DEFAULT_BUFFER_SIZE):
                text = decoder.decode(chunk)
                self._last_words = (self._last_words + text)[-_LAST_WORDS_CHARACTERS:]
                with contextlib.suppress(OSError, ValueError, AttributeError):  # it may be closed, or None
                    sys.stderr.write(text)

    def _explain_exit(self) -> str:
        self._wait_or_kill(_LAST_WORDS_SECONDS)
        self._echoing.join(_LAST_WORDS_SECONDS)
        code = self.process.returncode
        how = f"was ended by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"ended with exit code {code}"
        printed = f" It last printed:\n{self._last_words.strip()}" if self._last_words.strip() else ""
        return f"The Node.js process {how}. Make a new pipeline.{printed}"

    def _wait_or_kill(self, seconds: float) -> None:
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(seconds)
        finally:
            self.process.kill()
            self.process.wait()

    def is_suspended(self) -> bool:
        if not hasattr(os, "waitid"):
            return False
        try:
            return os.waitid(os.P_PID, self.process.pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT) is not None
        except ChildProcessError:
            return False

    def fail(self, why: str, grace_seconds: float = 0) -> None:
        """Ends the process. The first reason is what every call is told from now on."""
        if os.getpid() != self._owner_pid:
            return
        self.ending = self.ending or why
        self.outbox.put(None)
        for inbox in list(self.waiting.values()):
            inbox.put(None)
        self._wait_or_kill(grace_seconds)

    def close(self) -> None:
        self.fail("The pipeline is closed. Make a new one.", _EXIT_SECONDS)

    def disown(self) -> None:
        """After a fork. The copy's pipes would keep the process from seeing its owner leave."""
        self.ending = "This pipeline belongs to the process that made it. Make a new one after a fork."
        self.process.returncode = 0  # it is not this process's child to wait for
        for pipe in (self._requests, self._replies, self._console):
            pipe.close()


_children: "weakref.WeakSet[_Child]" = weakref.WeakSet()


def _disown_children() -> None:
    for child in list(_children):
        child.disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_children)


class Worker:
    """A `cns serve` that ends when it is closed or dropped, or when Python ends. Any thread may call it.

    `on_event` gets the messages that answer no request, on the reading thread: it must not block, or call the worker.
    """

    _by_name: "weakref.WeakValueDictionary[str, Worker]" = weakref.WeakValueDictionary()

    def __init__(self, timeout: float = DEFAULT_TIMEOUT_SECONDS, on_event: EventListener | None = None) -> None:
        if not (isinstance(timeout, int | float) and timeout > 0):
            raise InputError(f"timeout is {timeout!r}, but must be a number of seconds above 0.")
        command = find_command()
        self.name = uuid.uuid4().hex
        self._by_name[self.name] = self
        self._timeout = timeout
        self._is_bundled = command.is_relative_to(BUNDLE)
        self._ids = itertools.count(_READY_ID + 1)
        self._child = _Child([find_node(), str(command), "serve"], on_event)
        self._finalizer = weakref.finalize(self, self._child.close)
        try:
            greeting = self._wait(self._child.greeting, _START_SECONDS)
            spoken = {key: greeting.get(key) for key in PROTOCOL}
            if spoken != PROTOCOL:
                raise WorkerError(f'"{command}" speaks {spoken}, not {PROTOCOL}. Install both from one release.')
        except BaseException:
            self._child.fail("The Node.js process did not start.")
            raise

    @classmethod
    def named(cls, name: str) -> "Worker | None":
        """Results refer to their worker by name, so that they can be pickled, and do not keep it alive."""
        return cls._by_name.get(name)

    @property
    def pid(self) -> int:
        return self._child.process.pid

    @property
    def is_open(self) -> bool:
        return self._child.ending is None

    def check_open(self) -> None:
        if self._child.ending:
            raise WorkerError(self._child.ending)

    def call(self, method: str, params: Message | None = None, *, is_slow: bool = False) -> Any:
        """The method's result. `is_slow` allows it as long as a start may take, whatever the timeout."""
        child = self._child
        request_id = next(self._ids)
        pieces = encode({"id": request_id, "method": method, "params": params or {}})
        inbox: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        try:
            child.waiting[request_id] = inbox
            self.check_open()
            child.outbox.put(pieces)
            reply = self._wait(inbox, max(self._timeout, _START_SECONDS) if is_slow else self._timeout)
        finally:
            child.waiting.pop(request_id, None)
        with contextlib.suppress(IndexError):
            while True:
                warn(self._advised(child.unclaimed_warnings.popleft()))
        if error := reply.get("error"):
            raise _ERRORS.get(error["kind"], CnsError)(self._advised(error["message"]))
        return reply["result"]

    def close(self) -> None:
        self._finalizer()

    def __reduce__(self) -> NoReturn:
        raise TypeError("A pipeline cannot be copied or pickled. Make one in each process that needs it.")

    def _advised(self, message: str) -> str:
        lacks_package = "`npm install" in message or f"imported from {BUNDLE}" in message
        return message + _BUNDLE_ADVICE if self._is_bundled and lacks_package else message

    def _wait(self, inbox: "queue.SimpleQueue[Message | None]", seconds: float) -> Message:
        child = self._child
        tick_seconds = min(_TICK_SECONDS, seconds)
        ticks = stopped_ticks = 0
        while True:
            with contextlib.suppress(queue.Empty):
                if reply := inbox.get(timeout=tick_seconds):
                    return reply
            ticks += 1
            stopped_ticks = stopped_ticks + 1 if child.is_suspended() else 0
            if stopped_ticks >= _STOPPED_TICKS:
                child.fail("The Node.js process was suspended, and has been ended. Make a new pipeline.")
            elif ticks * tick_seconds >= seconds:
                child.fail(
                    f"The Node.js process gave no answer in {seconds:g} s, and has been ended. "
                    "Make a new pipeline, with a longer timeout if the work is that slow."
                )
            self.check_open()
