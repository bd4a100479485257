"""Brings the lab files of one recording into metres and lab axes, and names each plate for its foot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...kernels.compiled import Floats
from ...schemas.errors import InputError
from ...schemas.instants import SECOND_US
from ..reading import PlateUse, Reading
from ..source import Column, Source
from ..units import metres
from .axes import LOADED_N, MarkerCloud, Markers, PlateLoad, direction_named, forward_from_loads, name_of, vertical_axis
from .feet import find_feet

UNLOADED_N = 20.0  # Below this a centre of pressure is noise divided by noise.
_USUAL_PLATE_HZ = 500.0  # Near enough to tell contacts apart, while the true rate is still being asked for.
_SITES: dict[PlateUse, str] = {"left": "left_plate", "right": "right_plate", "both": "plate"}
_BODY_M = (0.27, 2.7)  # The span of a person's markers. One decade, so that only one unit can fit.
_STEPPING_M = (0.2, 2.0)  # The same for the path of the pressure under a walker.


@dataclass
class _Vector:
    """Where a marker, force or centre of pressure is among a source's columns."""

    source: Source
    column: Column
    places: list[int]  # Of x, y and z; -1 for one that is missing.
    scale: float = 1.0

    def of(self, values: Floats) -> Floats:
        found = np.where(np.array(self.places) < 0, np.nan, values[:, self.places]) * self.scale
        if self.column.family == "pos":  # Lab software writes zeros for a marker that no camera saw.
            found[(found == 0).all(axis=1)] = np.nan
        return found

    def sample(self) -> Floats:
        return self.of(self.source.sample.values)


@dataclass
class _Plate:
    force: _Vector
    cop: _Vector | None
    use: PlateUse = "none"

    def load(self, values: Floats, times_s: Floats, turn: Floats) -> PlateLoad:
        force_n = _turned(self.force.of(values), turn)
        return PlateLoad(times_s, force_n, _turned(self.cop.of(values), turn) if self.cop else force_n * np.nan)

    def sample(self, turn: Floats) -> PlateLoad:
        times_us, values, _ = self.force.source.sample
        rate_hz = 1.0 if self.force.source.has_rate else _USUAL_PLATE_HZ
        return self.load(values, times_us / SECOND_US / rate_hz, turn)


def arrange(sources: Sequence[Source], reading: Reading) -> list[str]:
    """Converts the sources in place, and returns what was inferred. A plain recording is in lab axes already."""
    foreign = [source for source in sources if not source.is_plain and _vectors(source)]
    if not foreign and (reading.up or reading.forward or reading.plates):
        foreign = [source for source in sources if _vectors(source)]
    vectors = [vector for source in foreign for vector in _vectors(source)]
    markers = [vector for vector in vectors if vector.column.family == "pos"]
    cops = {(id(one.source), one.column.site, one.column.sensor): one for one in vectors if one.column.family == "cop"}
    plates = [
        _Plate(one, cops.get((id(one.source), one.column.site, one.column.sensor)))
        for one in vectors
        if one.column.family == "force"
    ]
    if not vectors:
        return []
    notes: list[str] = []
    with np.errstate(all="ignore"):
        body = _scale_markers(markers, reading, notes)
        _scale_plates(plates, body, reading, notes)
        turn = _find_axes(body, plates, reading, notes)
        _find_uses(plates, turn, bool(body and body.travels), reading, notes)
        for source in foreign:
            own = [plate for plate in plates if plate.force.source is source and plate.use != "none"]
            _convert(source, [marker for marker in markers if marker.source is source], own, turn)
    return notes


def _vectors(source: Source) -> list[_Vector]:
    found: dict[tuple[str, str, str], _Vector] = {}
    for place, column in enumerate(source.columns):
        if _is_spatial(column):
            vector = found.setdefault((column.site, column.sensor, column.family), _Vector(source, column, [-1] * 3))
            if vector.places[axis := "xyz".index(column.quantity[-1])] >= 0:
                raise InputError(f"{source.entry}: {column} is given twice. Remove one of the columns.")
            vector.places[axis] = place
    return list(found.values())


def _is_spatial(column: Column) -> bool:
    return column.family in ("pos", "force", "cop") and column.quantity != "force"


def _turned(vectors: Floats, turn: Floats) -> Floats:
    """Picks and signs the axes, so that one that is missing does not spoil the others."""
    return np.asarray(vectors[..., abs(turn).argmax(axis=1)] * turn.sum(axis=1))


def _scale_markers(markers: list[_Vector], reading: Reading, notes: list[str]) -> MarkerCloud | None:
    """Sets each marker's scale into metres, and returns the body in the file with the most markers."""
    bodies = []
    for source in {id(marker.source): marker.source for marker in markers}.values():
        own = [marker for marker in markers if marker.source is source]
        positions = np.ma.masked_invalid(np.stack([marker.sample() for marker in own], axis=1))
        spans = (positions.max(axis=1) - positions.min(axis=1)).max(axis=1).compressed() if positions.size else []
        span = float(np.median(spans)) if len(spans) else 0.0
        stated = reading.length_unit or own[0].column.unit
        fitting = [unit for unit in ("m", "cm", "mm") if _BODY_M[0] <= span * metres(unit) < _BODY_M[1]]
        if not stated and fitting and len(own) > 4:
            notes.append(f"Markers are read in {fitting[0]}, from the size of the body (or set --length-unit).")
        elif not stated:
            source.needs.append("the markers state no unit. Pass --length-unit m, cm or mm.")
        elif span and not reading.length_unit and not _BODY_M[0] / 20 < span * metres(stated) < 10 * _BODY_M[1]:
            source.needs.append(
                f"the markers are stated in {stated}, which makes the body {span * metres(stated):.3g} m across. "
                "Pass --length-unit m, cm or mm."
            )
        for marker in own:
            marker.scale = metres(reading.length_unit or marker.column.unit or (fitting or ["m"])[0])
        positions_m = np.stack([marker.sample() for marker in own], axis=1)
        if len(positions_m) > 1:
            times_s = source.sample.times_us / SECOND_US
            bodies.append(MarkerCloud(Markers([marker.column.site for marker in own], times_s, positions_m)))
    return max(filter(None, bodies), key=lambda body: (body.is_stepping, len(body.names)), default=None)


def _scale_plates(plates: list[_Plate], body: MarkerCloud | None, reading: Reading, notes: list[str]) -> None:
    for plate in plates:
        if plate.force.column.unit == "raw":
            plate.force.source.needs.append("a plate's force must be in N, and not raw.")
        elif not plate.force.column.unit:
            notes.append("Forces state no unit, and are read in N.")
        if not plate.cop:
            continue
        is_c3d = plate.cop.source.format == "C3D"  # Its plates are in the unit of its markers.
        unit = (reading.length_unit if is_c3d else None) or plate.cop.column.unit or reading.length_unit
        loaded = abs(np.nan_to_num(plate.force.sample())).max(axis=1) > LOADED_N
        if not unit and loaded.any():
            if unit := _unit_of_cop(np.nan_to_num(plate.cop.sample()[loaded]), body):
                notes.append(f"Centres of pressure are read in {unit}, from their size (or set --length-unit).")
            else:
                plate.cop.source.needs.append("the centre of pressure states no unit. Pass --length-unit m, cm or mm.")
        plate.cop.scale = metres(unit or "m")


def _unit_of_cop(cop: Floats, body: MarkerCloud | None) -> str | None:
    low, middle, high = np.percentile(cop, [2, 50, 98], axis=0)
    path = float((high - low).max())
    if body and not body.is_stepping:  # Sway has no telling size, but it happens under the body.
        level = [axis for axis in range(3) if high[axis] > low[axis]]
        under = np.median(body.middle, axis=0)[level]
        near = [unit for unit in ("m", "cm", "mm") if np.linalg.norm(middle[level] * metres(unit) - under) < 0.2]
        return near[0] if len(near) == 1 else None
    # A path of 20 to 200 is a walk in centimetres or sway in millimetres, and one of 0.2 to 2 may be sway as well.
    fitting = [unit for unit in ("m", "cm", "mm") if _STEPPING_M[0] <= path * metres(unit) < _STEPPING_M[1]]
    return fitting[0] if fitting and (body or fitting == ["mm"]) else None


def _find_axes(body: MarkerCloud | None, plates: list[_Plate], reading: Reading, notes: list[str]) -> Floats:
    """Forward, left and up as the rows of a matrix. Also turns each force into the one on the body."""
    axis = vertical_axis([plate.sample(np.eye(3)) for plate in plates])
    if reading.up:
        up, why_up = direction_named(reading.up), "as set"
    elif body and (found := body.up(axis)) is not None:
        up, why_up = found, "from the markers" if axis is None else "from the forces and markers"
    elif axis is not None:
        up, why_up = np.eye(3)[axis], "from the forces"
    else:
        up, why_up = np.eye(3)[1 if (reading.forward or "").endswith("z") else 2], "assumed"
    for plate in plates:
        vertical_n = np.nan_to_num(plate.force.sample()) @ up
        if vertical_n[abs(vertical_n) > LOADED_N].sum() < 0:
            plate.force.scale = -1.0
            notes.append("Forces point down, so they are reversed to give the force on the body.")
    left = body.left(up) if body else None
    if reading.forward:
        forward, why = direction_named(reading.forward), "as set"
        if forward @ up:
            raise InputError(f"--forward {reading.forward} is the axis that points up ({why_up}). Check it and --up.")
    elif body and (found := body.forward(up)) is not None:
        forward, why = found, "from the feet"
    elif left is not None:
        forward, why = np.cross(left, up), "from the markers named left and right"
    elif (found := forward_from_loads([plate.sample(np.eye(3)) for plate in plates], up)) is not None:
        forward, why = found, "from the forces"
    else:
        forward, why = np.eye(3)[1 if up[0] else 0], "assumed, since no steps show it"
    notes.append(f"Up is {name_of(up)} ({why_up}) and forward is {name_of(forward)} ({why}); see --up and --forward.")
    if left is not None and left @ np.cross(up, forward) < 0:
        notes.append("The markers named left are on the right: check the axes, and that the person walked forward.")
    return np.array([forward, np.cross(up, forward), up])


def _find_uses(plates: list[_Plate], turn: Floats, travels: bool, reading: Reading, notes: list[str]) -> None:
    if not plates:
        return
    by_site = {site: use for use, site in _SITES.items()}
    uses: Sequence[PlateUse] | None
    if reading.plates:
        uses, why = reading.plates, "as set"
        if len(uses) != len(plates):
            raise InputError(f"--plates names {len(uses)} plates, and the recording has {len(plates)}.")
    elif all(plate.force.column.site for plate in plates):
        uses, why = [by_site.get(plate.force.column.site, "none") for plate in plates], "from their names"
    else:
        uses, why = find_feet([plate.sample(turn) for plate in plates], travels)
    how = f"--plates, which takes left, right, both or none for each of the {len(plates)}"
    if uses is None:
        notes.append(f"The plates are left out: {why}. To use them, pass {how}.")
        return
    for plate, use in zip(plates, uses, strict=True):
        plate.use = use
    names = {"left": "the left foot", "right": "the right foot", "both": "both feet", "none": "not used"}
    listed = ", ".join(f"{number} is {names[use]}" for number, use in enumerate(uses, 1))
    notes.append(f"Plate {listed} ({why}); see --plates.")


def _convert(source: Source, markers: list[_Vector], plates: list[_Plate], turn: Floats) -> None:
    others = [place for place, column in enumerate(source.columns) if not _is_spatial(column)]
    by_site = {site: own for use, site in _SITES.items() if (own := [plate for plate in plates if plate.use == use])}
    columns = [source.columns[place] for place in others]
    columns += [Column(marker.column.site, f"pos_{axis}", "m") for marker in markers for axis in "xyz"]
    for site in by_site:
        columns += [Column(site, f"force_{axis}", "N") for axis in "xyz"]
        columns += [Column(site, f"cop_{axis}", "m") for axis in "xy"]

    def change(values: Floats) -> Floats:
        parts = [values[:, others], *(_turned(marker.of(values), turn) for marker in markers)]
        parts += [_combined([plate.load(values, np.empty(0), turn) for plate in own]) for own in by_site.values()]
        return np.concatenate(parts, axis=1)

    # An axis that the file lacks comes out as NaN, even from a row that is complete.
    complete = np.full((1, len(source.columns)), LOADED_N)
    present = (~np.isnan(change(complete)) | ~np.isnan(change(-complete)))[0]
    kept = [column for column, is_present in zip(columns, present, strict=True) if is_present]
    source.convert(kept, lambda values: change(values)[:, present])


def _combined(loads: list[PlateLoad]) -> Floats:
    """The force and centre of pressure of plates that count as one."""
    weights = [np.where(load.force_n[:, 2:] > UNLOADED_N, load.force_n[:, 2:], 0.0) for load in loads]
    moments = [np.where(weight > 0, weight * load.cop[:, :2], 0.0) for weight, load in zip(weights, loads, strict=True)]
    cop_m = np.sum(moments, axis=0) / np.sum(weights, axis=0)
    return np.concatenate([np.sum([load.force_n for load in loads], axis=0), cop_m], axis=1)
