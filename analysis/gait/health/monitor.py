"""Watches each body-worn sensor, and corrects its signals before the detectors see them."""

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ....kernels.grid import CELL_US, GRID_HZ
from ....schemas.channels import COUNTING_SOURCES, INSOLE_SITES, WORN_SITES
from ....schemas.findings import Finding
from ....schemas.instants import SECOND_US
from ....schemas.results import Origin, Result
from ..events.counting import YIELDS
from ..events.detector import Footfall
from ..timing.frames import Frames
from .second import Second, completed_seconds
from .sites import Imu, Insole
from .wear import WearClock

_KINDS: dict[str, tuple[str, type[Imu | Insole]]] = {  # By signal: its site, and the kind of sensor.
    **{f"{site}.{name}": (site, Imu) for site in WORN_SITES for name in ("acc", "gyro")},
    **{f"{site}.{name}": (site, Insole) for site in INSOLE_SITES for name in ("force", "force_raw")},
}

_LEADING_S = 10  # A sensor that times steps and has moved this recently is on the person, and will see them.

_Heard = dict[str, dict[str, Second]]  # One second, by site and quantity.


class Checked(Struct):
    """What `Monitor.advance` found in some frames."""

    start: int
    records: list[Result] = []
    suspect: dict[str, NDArray[np.bool_]] = {}  # By site: the cells in which an axis seemed stuck.

    def withhold_motion(self, footfalls: list[Footfall]) -> None:
        """With an axis stuck, a sensor may still time a step, but its distances are wrong."""
        for footfall in footfalls:
            if (
                footfall.site in self.suspect
                and self.suspect[footfall.site][footfall.detected_us // CELL_US - self.start]
            ):
                footfall.motion = None


class Monitor(Struct):
    sites: dict[str, Imu | Insole] = {}
    restarting: set[str] = set()  # Sites whose unit changed with the last second.
    leading: list[str] = []  # Sites that time steps, and were on the person in the last second.

    def advance(self, origin: Origin, frames: Frames) -> Checked:
        """Judge each whole second of sample time. A correction applies from the next one."""
        for signal in frames.names:
            if signal in _KINDS and _KINDS[signal][0] not in self.sites:
                name, kind = _KINDS[signal]
                self.sites[name] = kind(WearClock(name))
        checked, first = Checked(frames.start), frames.start
        if not self.sites:
            return checked
        for time_s, heard in enumerate(self._listen(frames), frames.start // GRID_HZ):
            stop = (time_s + 1) * GRID_HZ
            self._correct(frames, first, stop, checked)
            checked.records += self._judge(origin, time_s, heard)
            first = stop
        if first < frames.stop:
            self._correct(frames, first, frames.stop, checked)
        return checked

    def pause(self, origin: Origin, nothing: Frames) -> Checked:
        checked = Checked(nothing.start, [record for site in self.sites.values() for record in site.wear.close(origin)])
        self.leading = []
        self._correct(nothing, nothing.start, nothing.stop, checked)
        return checked

    def _listen(self, frames: Frames) -> list[_Heard]:
        """Each second that the frames complete, as the sensors declared it."""
        seconds: list[_Heard] = [{} for _ in range(frames.start // GRID_HZ, frames.stop // GRID_HZ)]
        for name, site in self.sites.items():
            for heard in seconds:
                heard[name] = {}
            for quantity, stats in site.stats.items():
                if (signal := f"{name}.{quantity}") in frames.names:
                    found = completed_seconds(stats, frames.get(signal, len(stats)), frames.start)
                else:
                    found = [Second.empty(len(stats))] * len(seconds)
                for index, second in enumerate(found):
                    seconds[index][name][quantity] = second
        return seconds

    def _correct(self, frames: Frames, first: int, stop: int, checked: Checked) -> None:
        """Apply what has been judged so far to the cells [first, stop)."""
        rows = slice(first - frames.start, stop - frames.start)
        for name, site in self.sites.items():
            if name in self.restarting or not site.is_as_declared:
                for quantity, stats in site.stats.items():
                    if f"{name}.{quantity}" in frames.names:
                        values = frames.get(f"{name}.{quantity}", len(stats))[rows]
                        values *= site.factor(quantity)
                        if name in self.restarting:
                            values[0] = np.nan  # Detectors start over, and no stride spans two units.
            if site.is_suspect:
                checked.suspect.setdefault(name, np.zeros(frames.stop - frames.start, np.bool_))[rows] = True
        self.restarting.clear()
        for name in self.leading if len(self.sites) > 1 else ():
            for other in YIELDS[name]:
                if other in self.sites:
                    if (signal := f"{other}.yields") not in frames.signals:
                        frames.signals[signal] = np.zeros((frames.stop - frames.start, 1))
                    frames.signals[signal][rows] = 1

    def _judge(self, origin: Origin, time_s: int, heard: _Heard) -> list[Result]:
        records: list[Result] = []
        still = {}  # By each site that has data.
        for name, site in self.sites.items():
            if site.has_data(heard[name]):
                still[name] = site.is_still(heard[name])
            else:
                records += site.wear.close(origin)
        n_moving = len(still) - sum(still.values())
        self.leading = []
        for name, is_still in still.items():
            site, others_move = self.sites[name], n_moving > (0 if is_still else 1)
            for kind, detail in site.judge(heard[name], time_s, others_move):
                records.append(Finding(time_s * SECOND_US, name, kind, detail).record(origin))
                if kind == "unit_mismatch":
                    self.restarting.add(name)
            source, gives_events = site.source, site.gives_events(heard[name])
            if source != (site.wear.source or name):
                records += site.wear.rename(origin, source, time_s - site.source_since_s)
            records += site.wear.add(origin, time_s, is_still, gives_events)
            if gives_events and site.wear.still_s < _LEADING_S and source not in COUNTING_SOURCES:
                self.leading.append(name)
        return records
