"""Call a user's `respond`, which may be `async`, from several threads."""

import asyncio
import contextvars
import functools
import inspect
import os
import queue
import sys
import threading
from collections.abc import Awaitable, Callable, Sequence

from simselect_env import SimSelectError

Messages = list[dict[str, str]]
Respond = Callable[[Messages], str | Awaitable[str]]

_LOOP_LOCK = threading.Lock()


def reply_to(respond: Respond, messages: Messages) -> str:
    reply: object = respond([dict(message) for message in messages])
    if inspect.isawaitable(reply):
        with _LOOP_LOCK:
            loop = _event_loop(os.getpid())
        reply, error = asyncio.run_coroutine_threadsafe(_outcome(reply), loop).result()
        if error is not None:
            raise error
    if not isinstance(reply, str):
        raise SimSelectError(f"respond must return the reply's text, and it returned {reply!r:.60}")
    return reply


@functools.cache
def _event_loop(process: int) -> asyncio.AbstractEventLoop:
    """One for all runs, since a client's connections belong to the loop that opened them.

    It has a thread of its own, so that it also serves a notebook, whose own loop is already running.
    """
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="simselect-chat-loop", daemon=True).start()
    return loop


async def _outcome(call: Awaitable[object]) -> tuple[object, BaseException | None]:
    """An error is returned, because a `KeyboardInterrupt` or a `SystemExit` that a task raises would end the loop."""
    try:
        return await call, None
    except BaseException as error:
        return None, error


def in_threads(play: Callable[[int], None], episodes: Sequence[int], workers: int, stopped: threading.Event) -> None:
    """Play the episodes. An error or a Ctrl-C sets `stopped`, and is raised once the calls in flight are in.

    A second Ctrl-C does not wait for them, and neither does the process's exit.
    """
    waiting, errors, threads = queue.SimpleQueue[int](), list[BaseException](), list[threading.Event]()
    for episode in episodes:
        waiting.put(episode)

    def work(done: threading.Event) -> None:
        try:
            while not stopped.is_set():
                try:
                    episode = waiting.get_nowait()
                except queue.Empty:
                    break
                play(episode)
        except BaseException as error:
            errors.append(error)
            stopped.set()
        finally:
            done.set()

    try:
        for _ in range(min(workers, len(episodes))):
            done = threading.Event()
            threading.Thread(target=contextvars.copy_context().run, args=(work, done), daemon=True).start()
            threads.append(done)
        _wait_for(threads)
    except KeyboardInterrupt:
        stopped.set()
        print("Waiting for the calls in flight, to log them. Press Ctrl-C again to give them up.", file=sys.stderr)
        _wait_for(threads)
        raise
    finally:
        stopped.set()
    if errors:
        raise errors[0]


def _wait_for(events: Sequence[threading.Event]) -> None:
    for event in events:
        while not event.wait(0.2):  # on Windows, a wait with no limit ignores Ctrl-C
            pass
