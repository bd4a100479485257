"""Settles what worn sensors' files leave open: where each was worn, its units, and whether it felt gravity."""

import re
from collections.abc import Sequence
from fnmatch import fnmatch

import numpy as np

from ..analysis.gait.timing.limits import BRIDGE_US
from ..kernels.compiled import Floats
from ..schemas.channels import (
    COUNTING_SOURCES,
    IMU_SITES,
    KNOWN_SITES,
    LEGS,
    STANDARD_GRAVITY_MPS2,
    WORN_SITES,
    only_counts_steps,
)
from ..schemas.errors import InputError, suggest
from ..schemas.instants import SECOND_US
from .reading import Reading
from .source import Column, Source
from .tables.headings import key_of, words_of, worn_site_in
from .units import UNITS

_ONE_G = {"g": 1.0, "m/s2": STANDARD_GRAVITY_MPS2, "mg": 1000.0}
_MEAN_ROWS = 100  # About a stride, over which all but gravity averages out.
_GRAVITY_G = (0.6, 1.8)  # The size of that mean on any body part, from a turning trunk to a runner's foot.
_NO_GRAVITY_G = 0.3
_MOVING_G = 0.08  # The standard deviation of the acceleration's size in a slow walk.
_DEGREES_PER_S = (45.0, 2500.0)  # Gyroscopes end at 35 rad/s, or 2,000 deg/s. Anything faster is a raw count.
_MAX_RADIANS_PER_S = {"lower_back": 5.0, "leg": 20.0}  # In deg/s, no walk is this slow.
_TIMING_HZ, _COUNTING_HZ = 25, 12.5  # The least rates that the detectors are made for.
_RATE_MARGIN = 0.8
_NONE = "none"


def place(arguments: Sequence[Sequence[Source]], reading: Reading) -> None:
    """Gives a site to each column that lacks one. `arguments` holds the sources of each FILE, in the order given."""
    unplaced = [
        (number, source, sensor)
        for number, sources in enumerate(arguments)
        for source in sources
        for sensor in dict.fromkeys(column.sensor for column in source.columns if _is_worn(column))
    ]
    given = [_site(site) for site in reading.site.split(",")] if reading.site else []
    files = list(dict.fromkeys(number for number, _, _ in unplaced))
    if unplaced and len(given) > 1 and len(given) not in (len(files), len(unplaced), len(arguments)):
        raise InputError(f"--site names {len(given)} sites for {len(unplaced)} sensors. Give one for each, in order.")
    for count, (number, source, sensor) in enumerate(unplaced):
        labels = [other for _, owner, other in unplaced if owner is source]
        if len(given) > 1:
            site = given[
                count if len(given) == len(unplaced) else files.index(number) if len(given) == len(files) else number
            ]
        elif not (site := _mapped(source, sensor, reading) or (given[0] if given and len(labels) == 1 else "")):
            by_label = "" if given else worn_site_in(words_of(sensor))
            site = by_label or (worn_site_in(words_of(source.entry.name)) if len(labels) == 1 else "")
            if site and any(column.family in ("acc", "gyro", "free_acc") for column in source.columns):
                origin = "the headings" if by_label else "the file's name"
                source.notes.append(f"The site is {site}, from {origin} (or set --site).")
            else:
                source.needs.append(_no_site(source, labels))
                continue
        if source.n_contacts is not None and (side := site.partition("_")[0]) in LEGS:
            site = f"{side}_contacts"
        source.columns = [
            column._replace(site=site) if _is_worn(column) and column.sensor == sensor else column
            for column in source.columns
        ]
        source.keep(lambda column: column.site != _NONE)


def _is_worn(column: Column) -> bool:
    return not column.site and column.family != "cop" and not column.quantity.startswith("force_")


def _site(text: str) -> str:
    known = re.sub(r"[\s-]+", "_", text.strip().lower())
    return known if known in (*KNOWN_SITES, *LEGS, _NONE) else text.strip()


def _mapped(source: Source, sensor: str, reading: Reading) -> str:
    by_label = [site for part, site in reading.sites.items() if sensor and key_of(part) == key_of(sensor)]
    by_file = [site for part, site in reading.sites.items() if fnmatch(source.entry.name.lower(), f"*{part.lower()}*")]
    return _site((by_label or by_file or [""])[0])


def _no_site(source: Source, labels: list[str]) -> str:
    if len(labels) > 1:
        return (
            f"it holds {len(labels)} sensors ({', '.join(labels)[:200]}) and names no site for them; pass --site with "
            f"a site or {_NONE} for each, and commas between."
        )
    family = next(column.family for column in source.columns if _is_worn(column))
    sites = {"force": ["left_insole", "right_insole"], "phase": ["left_contacts", "right_contacts"]}
    known = sites.get(family, WORN_SITES if family in ("acc", "gyro", "free_acc") else ["its site"])
    what = "which foot it lists" if family == "phase" else "where the sensor was worn"
    return f"it does not say {what}; pass --site with {'one of ' if len(known) > 1 else ''}{', '.join(known)}."


def settle_units(sources: Sequence[Source], reading: Reading) -> None:
    """A plain recording's stated units are taken at their word. Any other acceleration must show gravity."""
    with np.errstate(all="ignore"):
        for source in sources:
            for site, sensor in _sensors(source, "acc"):
                _settle_acceleration(source, _places(source, "acc", site, sensor), reading)
        for source in sources:
            for site, sensor in _sensors(source, "gyro"):
                _settle_rotation(source, _places(source, "gyro", site, sensor), sources, reading)
            _settle_free_acceleration(source, sources)
            _settle_others(source)


def _sensors(source: Source, family: str) -> list[tuple[str, str]]:
    return list(dict.fromkeys((column.site, column.sensor) for column in source.columns if column.family == family))


def _places(source: Source, family: str, site: str, sensor: str) -> list[int]:
    return [i for i, one in enumerate(source.columns) if (one.family, one.site, one.sensor) == (family, site, sensor)]


def _complete(source: Source, places: list[int]) -> Floats:
    values = source.sample.values[:, places]
    return np.asarray(values[np.isfinite(values).all(axis=1)])


def _set_unit(source: Source, places: list[int], name: str) -> None:
    unit, scale = UNITS[name], np.ones(len(source.columns))
    scale[places] = unit.factor
    columns = [one._replace(unit=unit.channel_unit) if i in places else one for i, one in enumerate(source.columns)]
    source.convert(columns, lambda values: values * scale)


def keep_the_best(sources: Sequence[Source]) -> None:
    """An app may log one sensor in several ways: with and without gravity, calibrated and raw."""

    def key_and_rank(column: Column, source: Source) -> tuple[tuple[str, str, str], tuple[bool, int]]:
        family = column.family.removeprefix("free_")
        return (column.site, column.sensor, family), (family != column.family, source.rank)

    pairs = (key_and_rank(column, source) for source in sources for column in source.columns)
    best = dict(sorted(pairs, reverse=True))
    for source in (source for source in sources if source.columns):
        worse = {column for column in source.columns if key_and_rank(column, source) not in best.items()}
        source.keep(lambda column: column not in worse)  # noqa: B023
        if not source.columns:
            source.needs, source.notes = [], ["Not used, since another file gives the same in a better form."]


def _settle_acceleration(source: Source, places: list[int], reading: Reading) -> None:
    stated = source.columns[places[0]].unit
    if stated and source.is_plain:
        return
    if reading.acc_unit:
        _set_unit(source, places, reading.acc_unit)
        stated = source.columns[places[0]].unit
    values = _complete(source, places)
    if len(places) != 3 or not len(values):
        if not stated:
            source.needs.append("the acceleration states no unit. Pass --acc-unit m/s2, g or mg.")
        return
    means = [part.mean(axis=0) for part in np.array_split(values, max(1, len(values) // _MEAN_ROWS))]
    level = float(np.median(np.linalg.norm(means, axis=1)))
    is_steady = level > 0.4 * np.median(np.linalg.norm(values, axis=1))  # Gravity does not average out.
    fitting = [name for name, size in _ONE_G.items() if is_steady and _GRAVITY_G[0] < level / size < _GRAVITY_G[1]]
    if not stated and fitting:
        _set_unit(source, places, fitting[0])
        source.notes.append(f"Acceleration is read in {fitting[0]}, from the size of gravity (or set --acc-unit).")
    elif stated and fitting and fitting[0] != stated and not reading.acc_unit:
        source.needs.append(
            f"the acceleration is stated in {stated}, but its mean size is {level:.3g}. If it is in {fitting[0]}, pass "
            f"--acc-unit {fitting[0]}; if gravity was taken out, export it with gravity."
        )
    elif level / _ONE_G[stated or "g"] < _NO_GRAVITY_G or not (stated or is_steady):
        source.needs.append(
            f"the acceleration has a mean size of {level:.2g} {stated}".rstrip() + ", so gravity was taken out or the "
            "unit is another (--acc-unit). Gravity shows which way is up: export the total acceleration."
        )
    elif not stated:
        source.needs.append(
            f"the acceleration states no unit, and its mean size of {level:.4g} fits none. Pass --acc-unit m/s2, g "
            "or mg; raw counts must be calibrated first."
        )


def _settle_rotation(source: Source, places: list[int], sources: Sequence[Source], reading: Reading) -> None:
    column = source.columns[places[0]]
    if reading.gyro_unit and not (column.unit and source.is_plain):
        _set_unit(source, places, reading.gyro_unit)
    if source.columns[places[0]].unit:
        return
    values = _complete(source, places)
    fastest = float(np.percentile(abs(values).max(axis=1), 99)) if len(values) else 0.0
    slow = _MAX_RADIANS_PER_S["leg" if column.site.startswith(("left", "right", "pocket")) else "lower_back"]
    if _DEGREES_PER_S[0] < fastest < _DEGREES_PER_S[1]:
        name = "deg/s"
    elif 0 < fastest < slow and any(_is_moving(other, column) for other in sources):
        name = "rad/s"
    else:
        source.needs.append("the gyroscope states no unit, and its values show none. Pass --gyro-unit deg/s or rad/s.")
        return
    _set_unit(source, places, name)
    source.notes.append(f"The gyroscope is read in {name}, from its peaks of {fastest:.3g} (or set --gyro-unit).")


def _is_moving(source: Source, gyro: Column) -> bool:
    places = _places(source, "acc", gyro.site, gyro.sensor)
    if not places or not (unit := source.columns[places[0]].unit) or not len(values := _complete(source, places)):
        return False
    return bool(np.linalg.norm(values, axis=1).std() > _MOVING_G * _ONE_G[unit])


def _settle_free_acceleration(source: Source, sources: Sequence[Source]) -> None:
    """A leg's events come from its gyroscope, so there only the distances are lost without gravity."""
    legs = {
        site for other in sources for site, _ in _sensors(other, "gyro") if site in IMU_SITES and site != "lower_back"
    }
    sites = {site for site, _ in _sensors(source, "free_acc")}
    if sites - legs:
        source.needs.append(f"its acceleration has gravity taken out, which the analysis needs. {source.gravity_hint}")
    elif sites:
        source.keep(lambda column: column.family != "free_acc")
        source.notes.append(
            f"Its acceleration has gravity taken out and is not used, so strides get no length. {source.gravity_hint}"
        )


def _settle_others(source: Source) -> None:
    for i, column in enumerate(source.columns):
        if column.quantity == "force" and not column.unit:
            source.columns[i] = column._replace(unit="raw")
            source.notes.append("The force states no unit, and is read as uncalibrated.")
        elif not column.unit and column.family not in ("acc", "free_acc", "gyro", "pos", "cop", "force"):
            source.needs.append(f"{column} states no unit. Add it to the heading, or map the column with --column.")


def check_sampling(source: Source) -> None:
    """Says so where a sensor is too slow or lacks an axis, which would otherwise show only as missing strides."""
    if source.step_us and any(column.family in ("acc", "gyro", "force") for column in source.columns):
        if source.step_us > BRIDGE_US:
            source.needs.append(
                f"its rows are {source.step_us / SECOND_US:.3g} s apart, which shows no steps. Export the raw samples; "
                "or, if its times are in another unit, name it with --column 'HEADING=time [ms]'."
            )
        elif SECOND_US / source.step_us < _RATE_MARGIN * (least_hz := _least_rate_hz(source)):
            source.notes.append(
                f"At {SECOND_US / source.step_us:.3g} Hz, steps may be missed or mistimed. Record at {least_hz:g} Hz "
                "or more."
            )
    for family in ("acc", "gyro"):
        for site, sensor in _sensors(source, family):
            found = {source.columns[i].quantity for i in _places(source, family, site, sensor)}
            if lacking := sorted({f"{family}_{axis}" for axis in "xyz"} - found):
                is_vital = family == "acc" and site in COUNTING_SOURCES
                loss = "it gives no steps" if is_vital else "strides may be missed, and get no length"
                source.notes.append(
                    f"{site or 'The sensor'} has no {' or '.join(lacking)}, so {loss}. Keep all three axes in one file."
                )


def _least_rate_hz(source: Source) -> float:
    signals = (f"{one.site}.{one.family}" for one in source.columns if one.family in ("acc", "gyro", "force"))
    return _COUNTING_HZ if all(map(only_counts_steps, signals)) else _TIMING_HZ


def check_mapping_is_used(sources: Sequence[Source], reading: Reading) -> None:
    """Names a mapping that matches nothing, which is likely misspelt."""
    headings = [heading for source in sources for heading in source.headings]
    keys = {key_of(form) for heading in headings for form in (heading, re.sub(r"[\[(].*", "", heading))}
    for name in reading.columns:
        if headings and key_of(name) not in keys and not (name.isdecimal() and 0 < int(name) <= len(headings)):
            raise InputError(f"No file has a column {name!r} to map. {suggest(name, headings[:40])}")
