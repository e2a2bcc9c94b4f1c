"""A wait that a stop always ends."""

import asyncio


async def wait_at_most(event: asyncio.Event, timeout_s: float) -> None:
    """Until `event` is set. The timeout sets it too, so clear it before each wait.

    Before Python 3.12, `asyncio.wait_for` swallows a cancellation that comes together with its
    result. A job that loops would then go on, and the process would never exit.
    """
    timer = asyncio.get_running_loop().call_later(timeout_s, event.set)
    try:
        await event.wait()
    finally:
        timer.cancel()
