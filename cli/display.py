"""Progress and summaries for the terminal. Text from users is never read as markup."""

import json
import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import Progress
from rich.table import Table

if TYPE_CHECKING:
    from ..ops.files.summary import Summary
    from ..schemas.results import Indicator

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)

_STRIDE_HEADINGS = {
    "duration_s": "time, s",
    "stance_s": "stance, s",
    "swing_s": "swing, s",
    "double_support_s": "double, s",
    "length_m": "length, m",
    "speed_mps": "speed, m/s",
}
_PROGRESS_STEP = 0.002


def start_logging() -> None:
    """Our own progress, and the errors of the libraries. Their retries are routine, and we report what matters."""
    logging.basicConfig(level=logging.ERROR, format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S", force=True)
    logging.getLogger("gaitstream").setLevel(logging.INFO)
    logging.getLogger("gaitstream.agents.runtime.faust_app").setLevel(
        logging.ERROR
    )  # Faust logs under our subclasses' module.
    logging.getLogger("aiokafka.consumer.group_coordinator").addFilter(_is_news)


def _is_news(record: logging.LogRecord) -> bool:
    """A new broker has no coordinator until the first group asks for one."""
    return "GroupCoordinatorNotAvailableError" not in record.getMessage()


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal; in a log, a line for every tenth once the job has taken a few seconds."""
    with Progress(console=err, transient=True, disable=not err.is_terminal) as bar:
        bar.add_task(label, total=1.0)
        (task,) = bar.tasks

        def report(share: float) -> None:
            if share - task.completed < _PROGRESS_STEP:
                return
            if not err.is_terminal and int(10 * share) > int(10 * task.completed) and (task.elapsed or 0) > 5:
                err.print(f"{label}: {share:.0%}")
            bar.update(task.id, completed=share)

        yield report


def show_summary(summary: "Summary", folder: Path) -> None:
    counts = ", ".join(_count(summary.rows[f"{thing}s"], thing) for thing in ("event", "stride", "bout"))
    out.print(f"{summary.n_samples:,} samples: {counts}, {summary.walking_s / 60:.1f} min of walking.")
    if summary.strides:
        table = _table("Mean stride", "n", *_STRIDE_HEADINGS.values())
        for side, means in sorted(summary.strides.items()):
            table.add_row(side, str(means["duration_s"].count), *(_number(means[m].value) for m in _STRIDE_HEADINGS))
        out.print("", table)
    elif not summary.indicators:
        out.print("No strides were found. If the person walked, check the sites and units in the column names.")
    _show_indicators(summary)
    if notes := summary.remarks:
        out.print("\n" + "\n".join(notes), soft_wrap=True)
    out.print(f"\nTables are in {folder}", soft_wrap=True)


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def _show_indicators(summary: "Summary") -> None:
    """The first value of each catalogue entry, a line for each signal. The rest are only counted."""
    from ..analysis.indicators.catalogue import CATALOGUE

    ranks = {name: rank for rank, name in enumerate(dict.fromkeys(entry.name for entry in CATALOGUE))}
    shown = sorted((key for key in summary.indicators if key[0] in ranks), key=lambda key: (ranks[key[0]], key))
    if shown:
        table = _table("Last value", "signal", "left, or both", "right")
        for column in table.columns:
            column.overflow = "fold"
        for name, signal, mode in shown:
            sides = summary.indicators[name, signal, mode]
            unit = next(iter(sides.values())).unit
            cells = (_estimate(row) for row in (sides.get("left") or sides.get("unknown"), sides.get("right")))
            table.add_row(name + ("" if unit == "1" else f", {unit}"), signal + " (run)" * (mode == "run"), *cells)
        out.print("", table)
        out.print("(95% interval); ~ within its noise floor; * pooled; ? doubtful, see below.")
    if others := {name for name, _, _ in summary.indicators} - ranks.keys():
        out.print(f"The indicators table has these and {len(others)} related measures, with their parameters.")
    if summary.withheld or summary.unavailable:
        out.print("\nWithheld")
    for why, group in summary.reasons.items():
        out.print(f"{', '.join(group)}: {why}", soft_wrap=True)
    if summary.unavailable:
        names = ", ".join(dict.fromkeys(summary.unavailable))
        out.print(f"For want of a sensor or an activity, which the quality table names: {names}.", soft_wrap=True)


def _estimate(row: "Indicator | None") -> str:
    if row is None:
        return ""
    places = min(max(2 - math.floor(math.log10(abs(row.value) or 1)), 0), 2 + 2 * (abs(row.value) < 0.1))
    interval = "" if row.ci_low is None else f" ({row.ci_low:.{places}f}, {row.ci_high:.{places}f})"
    params = json.loads(row.params)
    mark = "?" if "caution" in params else "~" if row.value <= (params.get("noise_floor") or -math.inf) else ""
    return f"{mark}{row.value:.{places}f}{interval}{'*' * row.pooled}"


def _table(*headings: str) -> Table:
    return Table(*headings, box=None, pad_edge=False)


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}"
