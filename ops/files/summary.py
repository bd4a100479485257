"""What a run of `analyze` found, in bounded memory."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from ...analysis.gait.engine import GaitOutput
from ...analysis.indicators.engine import LACKING
from ...schemas.instants import from_datetime
from ...schemas.results import Bout, Event, Indicator, Quality, Stride

STRIDE_MEASURES = ("duration_s", "stance_s", "swing_s", "double_support_s", "length_m", "speed_mps")


@dataclass
class Mean:
    total: float = 0.0
    count: int = 0

    def add(self, value: float | None) -> None:
        if value is not None:
            self.total += value
            self.count += 1

    @property
    def value(self) -> float | None:
        return self.total / self.count if self.count else None


@dataclass
class Summary:
    first_us: int | None = None
    span_us: tuple[int, int] | None = None  # Of the events and indicators, which no wild timestamp can stretch.
    n_replaced: int = 0  # Earlier runs.
    n_samples: int = 0
    n_resent: int = 0
    n_untimed: int = 0
    n_refused: int = 0
    walking_s: float = 0.0
    rows: Counter[str] = field(default_factory=Counter)
    strides: dict[str, dict[str, Mean]] = field(default_factory=lambda: defaultdict(lambda: defaultdict(Mean)))
    # The newest of each, by name, signal and mode, and then by side.
    indicators: dict[tuple[str, str, str], dict[str, Indicator]] = field(default_factory=lambda: defaultdict(dict))
    withheld: dict[str, str] = field(default_factory=dict)  # The last reason, by what was withheld.
    unavailable: list[str] = field(default_factory=list)  # Indicators whose sensors or activity the recording lacks.
    notes: dict[str, tuple[int, str]] = field(default_factory=dict)  # By heading: how often, and the first detail.

    def add(self, output: GaitOutput, first_us: int | None = None) -> None:
        self.first_us = first_us if self.first_us is None else self.first_us
        self.n_samples += output.n_samples
        self.n_resent += output.n_resent
        self.n_refused += len(output.refusals)
        for refusal in output.refusals:
            self._note(f"not used ({refusal.reason})", refusal.detail)
        for result in output.results:
            self.rows[result.table] += 1
            if isinstance(result, Event | Indicator):
                self._cover(from_datetime(result.time))
            if isinstance(result, Stride):
                for measure in STRIDE_MEASURES:
                    self.strides[result.side][measure].add(getattr(result, measure))
            elif isinstance(result, Bout):
                self.walking_s += result.duration_s
            elif isinstance(result, Indicator):
                self._indicator(result)
            elif isinstance(result, Quality) and result.kind == "withheld":
                self._withheld(result.detail)
            elif isinstance(result, Quality):
                self._note(f"{result.kind} at {result.site}" if result.site else result.kind, result.detail)

    @property
    def reasons(self) -> dict[str, list[str]]:
        """What was withheld, by reason."""
        groups = defaultdict(list)
        for what, why in self.withheld.items():
            groups[why].append(what)
        return groups

    @property
    def remarks(self) -> list[str]:
        """What limits the results, and what was left out."""
        remarks = [f"{what}{f' ({n} times)' if n > 1 else ''}: {detail}" for what, (n, detail) in self.notes.items()]
        if self.n_resent:
            remarks.append(f"{self.n_resent:,} rows repeat a time that came before, and were skipped.")
        if self.n_untimed:
            remarks.append(f"{self.n_untimed:,} rows have no time, and were skipped.")
        return remarks

    def _cover(self, time_us: int) -> None:
        from_us, to_us = self.span_us or (time_us, time_us)
        self.span_us = min(from_us, time_us), max(to_us, time_us)

    def _indicator(self, row: Indicator) -> None:
        signal = row.signal.removeprefix(f"{row.side}_")
        self.indicators[row.name, signal, json.loads(row.params)["mode"]][row.side] = row

    def _withheld(self, detail: str) -> None:
        what, _, why = detail.removeprefix("No ").partition(": ")
        if why.endswith(f"{LACKING}."):
            self.unavailable += what.split(", ")
        elif why:
            self.withheld[what] = why
        else:
            self._note("withheld", detail)

    def _note(self, heading: str, detail: str) -> None:
        count, first_detail = self.notes.get(heading, (0, detail))
        self.notes[heading] = (count + 1, first_detail)
