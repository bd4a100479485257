"""`inspect`: what the readers make of a recording, which results that allows, and what is missing."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ...analysis.gait.events.registry import detectors_for
from ...recordings.files import open_with_profile
from ...recordings.source import Source
from ...recordings.survey import Survey, survey
from ...schemas.channels import COUNTING_SOURCES, IMU_SITES, LEGS, PLATE_SITES, side_of
from ...schemas.subjects import Profile
from .analyze import why_unanalysable


class Prospect(NamedTuple):
    """A group of results. Whether the person walked, and for long enough, only the analysis can tell."""

    results: str
    is_possible: bool
    needs: str


@dataclass
class Inspection:
    files: list[tuple[Source, Survey]]
    notes: list[str]  # On the files together.
    needs: list[str]  # Until these are met, `analyze` refuses the recording.
    prospects: list[Prospect]  # Empty while a sensor's site is unknown.


def inspect(
    paths: Sequence[Path], profile_file: Path | None, flags: Mapping[str, Any], on_progress: Callable[[float], None]
) -> Inspection:
    """Reads every row, so that damage anywhere in a file shows."""
    profile, files = open_with_profile(paths, profile_file, flags)
    sources = files.sources

    def report() -> None:
        on_progress(sum(source.progress for source in sources) / len(sources))

    surveys = [(source, survey(source, report)) for source in sources]
    columns = [column for source in sources for column in source.columns]
    signals = files.signals
    needs = files.needs or [reason for reason in [why_unanalysable(signals, profile)] if reason]
    is_placed = bool(columns) and all(column.site for column in columns)
    return Inspection(surveys, files.notes, needs, list(_prospects(signals, profile)) if is_placed else [])


def _prospects(signals: set[str], profile: Profile) -> Iterator[Prospect]:
    sources = {site for _, site in detectors_for(signals, profile).values()}
    sites = sources - COUNTING_SOURCES
    toe_offs = {site for site in sites if site != "lower_back" and not site.endswith("_contacts")}
    imus = {site for site in sites if site in IMU_SITES and f"{site}.acc" in signals}
    has_markers = any(site.endswith("_markers") for site in sites)
    has_pressure = any(f"{site}.cop" in signals for site in PLATE_SITES)
    has_motion = bool(sites & set(IMU_SITES)) or has_markers or "com.pos" in signals

    def on_both_feet(some: set[str]) -> bool:
        tells_sides = "plate" in some or ("lower_back" in some and "lower_back.gyro" in signals)
        return tells_sides or set(map(side_of, some)) >= set(LEGS)

    timer = "a gyroscope on a foot or shank, an accelerometer on the lower back, insoles, plates or foot markers"
    yield Prospect("steps, cadence and walking bouts", bool(sources), "an accelerometer anywhere on the body")
    yield Prospect("contacts timed one by one, stride times, variability and DFA", bool(sites), timer)
    yield Prospect("toe-offs, stance and swing", bool(toe_offs), "a sensor on a foot or shank, plates or foot markers")
    yield Prospect("step times and asymmetry", on_both_feet(sites), "both feet's contacts, or a lower-back gyroscope")
    yield Prospect("double support", on_both_feet(toe_offs), "the toe-offs of both feet")
    yield Prospect(
        "stride length and speed",
        bool(imus) or has_markers or (bool(sites) and has_pressure),
        "a six-axis IMU on a foot or shank, a lower-back sensor, foot markers or a centre of pressure",
    )
    yield Prospect("stairs and ramps", bool(imus - {"lower_back"}), "a six-axis IMU on a foot or shank")
    yield Prospect(
        "Lyapunov exponents", bool(sites) and has_motion, "an IMU on a foot, shank or lower back, or markers"
    )
    yield Prospect("step width, balance and lab mechanics", has_markers, "markers on the feet and pelvis")
    yield Prospect("sway in standing", has_pressure or "com.pos" in signals, "a centre of pressure or of mass")
