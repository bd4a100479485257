"""What years of days cost the trend agent: the size of a checkpoint, and the CPU time to heal one day.

python load_tests/alerts/long_history.py [--years 3] [--indicators 200]
"""

import argparse
import time
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from gaitstream.agents.runtime.trend_engines import TrendEngines
from gaitstream.analysis.trends.day_cutter import DayValues, local_us
from gaitstream.analysis.trends.engine import TrendEngine
from gaitstream.analysis.trends.kept_days import KeptDay
from gaitstream.analysis.trends.measures import COLUMNS
from gaitstream.schemas.alert_settings import AlertSettings
from gaitstream.schemas.results import Origin

ORIGIN, KEY, SETTINGS = Origin("p1", "wearable"), "p1/wearable", AlertSettings()


def made_up_day(rng, number, n_indicators):
    day = date(2026, 1, 5) + timedelta(days=number)
    start_us, end_us = (local_us(day + timedelta(days=n), ZoneInfo("UTC")) for n in (0, 1))
    columns = {name: rng.normal(1.0, 0.03) for name in COLUMNS} | {"steps": round(rng.normal(6000, 900))}
    indicators = {f"indicator_{n // 9}/signal_{n // 3 % 3}/{n % 3}": rng.random() for n in range(n_indicators)}
    times = {"start_us": start_us, "end_us": end_us, "until_us": end_us}
    return KeptDay(day=day, **times, timezone="UTC", is_valid=True, tally=DayValues(columns, indicators))


def timed(work):
    start_s = time.process_time()
    result = work()
    return result, 1000 * (time.process_time() - start_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=3)
    parser.add_argument("--indicators", type=int, default=200)
    arguments = parser.parse_args()
    rng, n_days = np.random.default_rng(0), round(365 * arguments.years)
    engines = TrendEngines({}, TrendEngine.restore)
    history = engines.edit(KEY, lambda: TrendEngine(ORIGIN)).history
    history.revise([made_up_day(rng, number, arguments.indicators) for number in range(n_days)], ORIGIN, SETTINGS)
    print(f"All snapshots: {sum(map(len, engines.checkpoint().values())) / 1000:,.0f} kB")
    engines.edit(KEY, lambda: TrendEngine(ORIGIN))
    written, cpu_ms = timed(engines.checkpoint)
    print(f"The next checkpoint: {sum(map(len, written.values())) / 1000:,.0f} kB, {cpu_ms:.1f} ms")
    for name, number in [("the last day", n_days - 1), ("one in the middle", n_days // 2), ("the third", 2)]:
        day = made_up_day(rng, number, arguments.indicators)
        rows, cpu_ms = timed(lambda day=day: history.revise([day], ORIGIN, SETTINGS))
        print(f"Replacing {name}: {len(rows)} rows, {cpu_ms:.0f} ms")


if __name__ == "__main__":
    main()
