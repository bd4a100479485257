"""What the readers made of the files, for the terminal."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ..schemas.instants import SECOND_US, to_datetime
from .display import out

if TYPE_CHECKING:
    from ..ops.files.inspection import Inspection
    from ..recordings.source import Source
    from ..recordings.survey import Survey

_LABEL_WIDTH = 12
_MAX_NAMES = 60  # A full-body marker set.
_NOTABLY_EMPTY = 0.01
_MAX_EMPTIEST = 10


def show_notes(notes: list[str]) -> None:
    if notes:
        out.print("\n".join(map(_printable, notes)) + "\n", soft_wrap=True)


def show_inspection(inspection: "Inspection") -> None:
    for source, survey in inspection.files:
        out.print(_printable(str(source.entry)), style="bold", soft_wrap=True)
        _show("Format", [source.format])
        if source.n_contacts is not None:
            _show("Contacts", [f"{source.n_contacts:,} of {source.columns[0].site or 'one foot'}"])
        elif source.columns:
            _show("Channels", _channels(source))
            _show("Samples", [_samples(source, survey)])
            _show("Gaps", list(_gaps(source, survey)) or ["none"])
        _show("Not read", [_listed(source.unused)] if source.unused else [])
        _show("Notes", dict.fromkeys(source.notes))
        out.print()
    out.print("The recording", style="bold")
    _show("Notes", inspection.notes)
    _show("Allows", (one.results for one in inspection.prospects if one.is_possible))
    _show("Lacks", (f"for {one.results}: {one.needs}" for one in inspection.prospects if not one.is_possible))
    _show("Needs first" if inspection.needs else "Ready", inspection.needs or ["analyze and replay take it as it is."])


def _show(label: str, lines: Iterable[str]) -> None:
    indent = " " * (2 + _LABEL_WIDTH)
    for line in map(_printable, lines):
        # In a pipe a line stays whole, so that grep finds all of it.
        parts = textwrap.wrap(line, max(40, out.width - len(indent)), break_on_hyphens=False) if out.is_terminal else []
        out.print(f"  {label:<{_LABEL_WIDTH}}" + f"\n{indent}".join(parts or [line]), soft_wrap=True)
        label = ""


def _printable(text: str) -> str:
    """Names and headings may hold terminal codes, or letters that the terminal's encoding lacks."""
    text = "".join(char if char.isprintable() else " " for char in text)
    return text.encode(out.encoding, "backslashreplace").decode(out.encoding)


def _channels(source: "Source") -> Iterator[str]:
    """A line for each kind of signal, with the sites that have it."""
    axes: dict[tuple[str, str, str], str] = defaultdict(str)
    for column in source.columns:
        site = column.site or (f"? ({column.sensor})" if column.sensor else "?")
        axes[site, column.family, column.unit or "?"] += column.quantity.removeprefix(column.family)[1:]
    sites = defaultdict(list)
    for (site, family, unit), letters in axes.items():
        sites[f"{family}{'_' if letters else ''}{','.join(sorted(letters))} [{unit}]"].append(site)
    return (f"{kind} at {_listed(names)}" for kind, names in sites.items())


def _samples(source: "Source", survey: "Survey") -> str:
    rows = f"{survey.n_rows:,} {'row' if survey.n_rows == 1 else 'rows'}"
    if not source.has_rate or survey.rate_hz is None:
        return f"{rows}, at an unknown rate"
    duration = _duration(survey.last_us - survey.first_us + SECOND_US / survey.rate_hz)
    return f"{rows} at {survey.rate_hz:.4g} Hz: {duration} from {_instant(source, survey.first_us)}"


def _gaps(source: "Source", survey: "Survey") -> Iterator[str]:
    if survey.n_gaps:
        longest_us, at_us = survey.longest_gap
        yield (
            f"{survey.n_gaps:,} over 0.5 s, {_duration(survey.gaps_us)} in all; the longest is {_duration(longest_us)} "
            f"from {_instant(source, at_us)}"
        )
    counts = {
        "short dropouts, which are bridged": survey.n_dropouts,
        "rows whose time is not after the one before": survey.n_not_rising,
        "rows without a time": survey.n_untimed,
    }
    yield from (f"{what}: {count:,}" for what, count in counts.items() if count)
    shares = {
        f"{column.site or '?'}.{column.family}": n_empty / survey.n_rows
        for n_empty, column in sorted(zip(survey.n_empty.tolist(), source.columns, strict=False))
        if n_empty > _NOTABLY_EMPTY * survey.n_rows and column.family != "cop"  # An unloaded plate has none.
    }
    if shares:
        yield "empty cells: " + _listed(
            [f"{name} {share:.0%}" for name, share in reversed(shares.items())], _MAX_EMPTIEST
        )


def _instant(source: "Source", time_us: int) -> str:
    if source.clock == "absolute":
        return to_datetime(time_us).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return f"time {time_us / SECOND_US:.6g} s"


def _duration(span_us: float) -> str:
    seconds = span_us / SECOND_US
    if abs(seconds) < 600:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if abs(seconds) < 2 * 3600 else f"{seconds / 3600:.1f} h"


def _listed(names: list[str], limit: int = _MAX_NAMES) -> str:
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(name[:60] for name in names[:limit]) + more
