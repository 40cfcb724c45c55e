"""An event loop whose clock jumps to the next timer instead of waiting for it."""

import asyncio
import selectors


class _JumpingSelector(selectors.DefaultSelector):
    def __init__(self):
        super().__init__()
        self.now = 0.0

    def select(self, timeout=None):
        if events := super().select(0):
            return events
        if timeout is None:
            raise RuntimeError("every task is waiting, and no timer is set")
        self.now += timeout
        return []


class FakeTimeLoop(asyncio.SelectorEventLoop):
    """For code that waits only on timers, the store and in-memory links: no ptys or processes."""

    def __init__(self):
        self._jumping = _JumpingSelector()
        super().__init__(self._jumping)

    def time(self):
        return self._jumping.now

    def run_in_executor(self, _executor, function, *args):
        """Inline, or the clock would jump while a thread was at work."""
        future = self.create_future()

        def run():
            if not future.cancelled():
                try:
                    future.set_result(function(*args))
                except Exception as error:
                    future.set_exception(error)

        self.call_soon(run)
        return future
