"""How soon a drop in speed is flagged, and how often an alert is false, in seeded simulation.

    python load_tests/alerts/detection.py [--people 1000] [--seed 0]

Daily values go straight into the sequential tests, with the default rules. docs/monitoring.md states the scatter.
"""

import argparse

import numpy as np

from gaitstream.analysis.trends.watch import Watch
from gaitstream.schemas.alert_settings import Rules

RULES = Rules()
DROP_MPS = 0.1
WITHIN_DAYS = 14


def scatter(rng, n_days, carry_over):
    """Unit SD, with heavy tails, and with part of each day carried over to the next."""
    values = rng.standard_t(5, n_days) * np.sqrt(3 / 5 * (1 - carry_over**2))
    for day in range(1, n_days):
        values[day] += carry_over * values[day - 1]
    return values


def person(rng, n_days, speed_sd_mps=(0.03, 0.07), carry_over=0.3):
    """Each watched measure on each day. Cadence and stride length share the changes of speed."""
    usual_mps = rng.uniform(0.7, 1.2)
    speed = np.maximum(0.2, usual_mps + rng.uniform(*speed_sd_mps) * scatter(rng, n_days, carry_over))
    cadence = 100 * (speed / usual_mps) ** 0.45 + 1.5 * scatter(rng, n_days, carry_over)
    weekend = np.arange(n_days) % 7 >= 5
    return {
        "speed_mps": speed,
        "cadence_spm": cadence,
        "stride_length_m": 120 * speed / cadence,
        "steps": rng.uniform(3000, 9000) * np.exp(0.35 * scatter(rng, n_days, carry_over) - 0.15 * weekend),
        "variability_cv/stride_time": rng.uniform(2, 4) * np.exp(0.15 * scatter(rng, n_days, carry_over)),
    }


def alert_days(measure, values):
    """The days on which an alert is raised."""
    watch, change, days = Watch(), RULES.watched[measure], []
    for day, value in enumerate(values.tolist()):
        before, watch = watch, watch.after(day, value, change, RULES)
        if watch.shift and not before.shift:
            days.append(day)
    return days


def false_alerts(rng, n_people, **traits):
    """For each measure, per person-year, in the first year: the baseline is at its least certain then."""
    people = [person(rng, 365, **traits) for _ in range(n_people)]
    return {measure: np.mean([len(alert_days(measure, one[measure])) for one in people]) for measure in RULES.watched}


def delays(rng, n_people, onset_day=28, **traits):
    """Valid days from a drop to its alert. An alert that was open already counts as a miss."""
    found = []
    for _ in range(n_people):
        speed = person(rng, onset_day + 60, **traits)["speed_mps"]
        speed[onset_day:] -= DROP_MPS
        found.append(
            min((day - onset_day + 1 for day in alert_days("speed_mps", speed) if day >= onset_day), default=999)
        )
    return np.array(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print("| Scatter of speed | Flagged within 14 days | After 7 days of baseline | Median delay | False a year |")
    for name, traits in {
        "SD 0.03 to 0.07 m/s": {},
        "SD 0.05 m/s": {"speed_sd_mps": (0.05, 0.05)},
        "SD 0.08 m/s": {"speed_sd_mps": (0.08, 0.08)},
        "SD 0.03 to 0.07 m/s, carry-over 0.6": {"carry_over": 0.6},
    }.items():
        rng = np.random.default_rng(arguments.seed)
        late, early = (delays(rng, arguments.people, onset, **traits) for onset in (28, RULES.baseline_days))
        false = false_alerts(rng, arguments.people, **traits)
        print(
            f"| {name} | {np.mean(late <= WITHIN_DAYS):.1%} | {np.mean(early <= WITHIN_DAYS):.1%} "
            f"| {np.median(late):.0f} days | {sum(false.values()):.2f} |",
            ", ".join(f"{measure} {rate:.2f}" for measure, rate in false.items()),
        )


if __name__ == "__main__":
    main()
