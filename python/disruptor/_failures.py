"""Keeps handlers' exceptions where the garbage collector can see them.

The library remembers a handler's failure for as long as the ring is open, to report it to producers. The exception's
traceback often leads back to that ring. If the library held the exception itself, the collector could not see the
cycle, and the ring would stay open for good. So the library holds a ticket, which keeps nothing alive, and the
exception lives in a store that every handle of the ring refers to.
"""

import weakref


class ExceptionStore:
    """The exceptions of one ring handle's handlers. Each is kept until its ticket or the store is gone."""

    def __init__(self) -> None:
        self.exceptions: weakref.WeakKeyDictionary[Ticket, BaseException] = weakref.WeakKeyDictionary()

    def keep(self, exception: BaseException) -> "Ticket":
        ticket = Ticket(self)
        self.exceptions[ticket] = exception
        return ticket


class Ticket:
    """Finds one exception in a store."""

    def __init__(self, store: ExceptionStore) -> None:
        self._store = weakref.ref(store)

    def exception(self) -> BaseException | None:
        store = self._store()
        return None if store is None else store.exceptions.get(self)
