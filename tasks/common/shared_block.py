"""Lets threads share a context manager that changes something for the whole process."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import wraps
from threading import Lock

Block = Callable[[], AbstractContextManager[None]]


def shared_by_threads(block: Block) -> Block:
    """A decorator: the first thread to come enters `block`, and the last to go leaves it."""
    lock, stack, users = Lock(), ExitStack(), 0

    @contextmanager
    @wraps(block)
    def shared() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                stack.enter_context(block())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    stack.close()

    return shared
