"""The demo command."""

from typing import Annotated

from . import display
from .options import option


def demo(subjects: Annotated[int, option("subjects", "How many people to simulate.", min=1, max=200)] = 20) -> None:
    """Start the service with a simulated fleet and its history, and print the dashboard's address."""
    from rich.live import Live

    from ..ops.service.demo import demo
    from ..ops.service.processes import run_until_signal
    from .fleet_view import FleetView

    with Live("", console=display.out, auto_refresh=False, redirect_stderr=display.out.is_terminal) as live:
        display.start_logging()
        run_until_signal(demo(subjects, FleetView(live).add))
