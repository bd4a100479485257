"""`correct`, `withdraw` and `reprocess --replace`: an order to the running service, which then heals."""

import getpass
from collections.abc import Sequence

from ...schemas.controls import Correct, Withdraw
from ...schemas.errors import InputError
from ...streams.controls import send_control
from .watch import News, watching


def operator() -> str:
    """Whom an order from the command line is recorded under."""
    try:
        return f"{getpass.getuser()} (command line)"[:200]
    except (KeyError, OSError):
        return "command line"


async def ordered(brokers: str, orders: Sequence[Correct | Withdraw], timeout_s: float) -> News:
    """One subject's orders, for one setting each. Returns once the archive has the new rows."""
    async with watching(brokers, orders[0].subject) as watch:
        for order in orders:
            await send_control(brokers, order)
        return await watch.settled([order.setting for order in orders], timeout_s)


async def amend(brokers: str, orders: Sequence[Correct | Withdraw], timeout_s: float) -> News:
    """The same, but raises `InputError` if they were not carried out."""
    news, subject = await ordered(brokers, orders, timeout_s), orders[0].subject
    if news.was_refused:
        raise InputError(" ".join(news.lines()))
    if not news.counts:
        raise InputError(f"The service has no samples of {subject}. Ids differ by letter case.")
    return news
