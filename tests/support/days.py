"""Made-up results for the trend engine, so that weeks pass in milliseconds."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from gaitstream.analysis.trends.engine import TrendEngine
from gaitstream.schemas.alert_settings import AlertSettings
from gaitstream.schemas.chain import Pulse, Review
from gaitstream.schemas.cycles import RecordingEnded
from gaitstream.schemas.instants import from_datetime, to_datetime
from gaitstream.schemas.results import Bout, Origin, Wear

MONDAY = datetime(2026, 1, 5, tzinfo=ZoneInfo("UTC"))


def at(day, hour=0.0):
    return MONDAY + timedelta(days=day, hours=hour)


class Person:
    """Its engine is restored from a snapshot after each pulse."""

    def __init__(self, setting="wearable", timezone=None, cohort=None, settings=None, restores=True):
        self.restores = restores
        self.origin, self.timezone, self.cohort = Origin("p1", setting), timezone, cohort
        self.engine, self.settings, self.rows = TrendEngine(self.origin), settings or AlertSettings(), []

    def feed(self, item, arrived=MONDAY):
        self.rows += self.engine.feed(item, self.settings, from_datetime(arrived))

    def result(self, kind, /, **fields):
        self.feed(kind(id="-", subject="p1", setting=self.origin.setting, **fields))

    def pulse(self, time, began=None, arrived=None, faulty=()):
        time_us, began_us = from_datetime(time), began and from_datetime(began)
        about = {"subject": "p1", "setting": self.origin.setting, "cohort": self.cohort, "timezone": self.timezone}
        pulse = Pulse(**about, settled_us=time_us, last_us=time_us, began_us=began_us, faulty_sites=faulty)
        self.feed(pulse, arrived or time)
        if self.restores:
            self.engine = TrendEngine.restore(self.engine.snapshot())

    def bout(self, start, duration_s=40.0, speed_mps=1.0, **fields):
        usual = {"n_strides": round(2 * duration_s) - 1, "cadence_spm": 120.0, "stride_time_s": 1.0}
        fields = usual | {"stride_length_m": 1.0, "speed_mps": speed_mps} | fields
        self.result(Bout, start=start, end=start + timedelta(seconds=duration_s), duration_s=duration_s, **fields)

    def wear(self, start, end, site="left_foot", worn=True, usable=True):
        start, end = (to_datetime(from_datetime(time)) for time in (start, end))
        self.result(Wear, start=start, end=end, site=site, worn=worn, usable=usable)

    def live(self, day, speed_mps=1.0, hours=(7, 21)):
        """A day's recording, with one bout."""
        self.pulse(at(day, hours[0]), began=at(day, hours[0]))
        self.bout(at(day, hours[0] + 0.5), 60, speed_mps)
        self.wear(at(day, hours[0]), at(day, hours[1]))
        self.pulse(at(day, hours[1]))
        self.end()

    def end(self):
        self.feed(RecordingEnded(*self.origin))

    def review(self, now):
        self.feed(Review(*self.origin, from_datetime(now)), now)

    def table(self, name):
        return [row for row in self.rows if row.table == name]

    def newest(self, name, key):
        return list({getattr(row, key): row for row in sorted(self.table(name), key=lambda row: row.revision)}.values())

    @property
    def days(self):
        return sorted(self.newest("days", "day"), key=lambda row: row.day)
