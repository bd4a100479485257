"""The demo's display: a line for each person, redrawn as results arrive."""

import time
from collections import Counter, defaultdict

from rich.live import Live
from rich.table import Table

from ..schemas.results import Indicator, Rejection, Result, Stride
from ..schemas.trends import Alert, Day
from .display import out

_COLUMNS = ("sensor", "m/s", "CV, %", "alpha", "Lyapunov")
_INDICATORS = {"variability_cv": "CV, %", "dfa_alpha": "alpha"}  # Of stride time.
_ALERTS = {"change": "change", "silent": "silent", "sensor_fault": "fault", "fall": "fall"}
_REDRAW_S = 0.5
_REPRINT_S = 5.0  # Where the output is a log, and cannot be redrawn.


class FleetView:
    def __init__(self, live: Live) -> None:
        self._live = live
        self._n_strides: Counter[str] = Counter()
        self._days: dict[str, set[str]] = defaultdict(set)
        self._alerts: dict[str, dict[str, Alert]] = defaultdict(dict)
        self._latest: dict[str, dict[str, str]] = defaultdict(dict)
        self._shown_s = 0.0

    def add(self, result: Result | Rejection) -> None:
        if isinstance(result, Stride):
            self._n_strides[result.subject] += 1
            self._latest[result.subject]["sensor"] = result.source.removeprefix("left_").removeprefix("right_")
            if result.speed_mps is not None:
                self._latest[result.subject]["m/s"] = f"{result.speed_mps:.2f}"
        elif isinstance(result, Indicator) and (column := _column_of(result)):
            self._latest[result.subject][column] = f"{result.value:.2f}"
        elif isinstance(result, Day):
            self._days[result.subject].add(result.day)
        elif isinstance(result, Alert):
            self._alerts[result.subject][result.alert_id] = result
        if time.monotonic() - self._shown_s >= (_REDRAW_S if out.is_terminal else _REPRINT_S):
            self._shown_s = time.monotonic()
            self._show()

    def _show(self) -> None:
        table = Table("simulated", "days", "strides", *_COLUMNS, "alerts", box=None, pad_edge=False)
        for subject, n_strides in sorted(self._n_strides.items()):
            cells = (self._latest[subject].get(column, "-") for column in _COLUMNS)
            kinds = {_ALERTS[alert.kind] for alert in self._alerts[subject].values() if alert.state != "resolved"}
            table.add_row(subject, str(len(self._days[subject])), str(n_strides), *cells, " ".join(sorted(kinds)))
        if out.is_terminal:
            self._live.update(table, refresh=True)
        else:
            out.print(table, "")


def _column_of(indicator: Indicator) -> str | None:
    if indicator.name == "lyapunov_short":
        return "Lyapunov"
    return _INDICATORS.get(indicator.name) if indicator.signal == "stride_time" else None
