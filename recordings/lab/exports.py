"""The text formats of lab software, each described for the table reader."""

import re
from collections.abc import Iterator, Sequence

from ...schemas.errors import InputError
from ..tables.headings import key_of, marker_name, recognise, words_of
from ..tables.layout import Layout, is_data, layout_under, next_filled
from ..tables.sheet import Sheet
from ..tables.stated import find_row, stated, stated_number
from ..tables.text import blocks

_VICON_SECTIONS = re.compile(rb'^[" ]*(Devices|Trajectories|Model Outputs|Joints|Segments)[",;\t ]*$', re.M | re.I)
_OPENSIM_FORCE = re.compile(r"(.*force.*?)_?([vp])([xyz])", re.IGNORECASE)


def marker_names(labels: Sequence[str]) -> list[str]:
    """A name for each label: empty for an unlabelled trajectory, and numbered where two would be the same."""
    names: list[str] = []
    for label in labels:
        name = stem = "" if label.rpartition(":")[2].startswith("*") else marker_name(label)
        repeats = 1
        while name and name in names:
            repeats += 1
            name = f"{stem}_{repeats}"
        names.append(name)
    return names


def _marker_headings(labels: Sequence[str], unit: str) -> list[str]:
    return [name and f"{name}.pos_{axis} [{unit}]" for name in marker_names(labels) for axis in "xyz"]


def trc(sheet: Sheet) -> Layout | None:
    head = sheet.head
    if (keys := find_row(head, "DataRate")) is None or (names := find_row(head, "Frame#")) is None:
        return None
    facts = dict(zip(map(key_of, head[keys]), head[next_filled(head, keys) % len(head)], strict=False))
    labels = head[names][2:]
    labels = labels[::3] if not any(labels[1::3] + labels[2::3]) else [label for label in labels if label]
    first_row = next((row for row in range(names + 1, len(head)) if is_data(head[row])), len(head))
    headings = ["", "time [s]", *_marker_headings(labels, facts.get("units", ""))]
    width = max(map(len, head[first_row:]), default=0)  # Unlabelled trajectories may follow the named ones.
    return Layout("TRC", headings + [""] * (width - len(headings)), first_row, is_ragged=True)


def opensim(sheet: Sheet) -> Layout | None:
    """MOT and STO: ground forces, joint angles, joint moments or markers."""
    head = sheet.head
    if (end := find_row(head, "endheader")) is None or (row := next_filled(head, end)) == len(head):
        return None
    in_degrees = key_of(stated(sheet.lines[:end], "inDegrees") or "")
    headings = []
    for text in head[row]:
        found = recognise(text)
        if force := _OPENSIM_FORCE.fullmatch(text):
            plate = " ".join(word for word in words_of(force[1]) if word != "force")
            text = f"{plate} {'force' if force[2] in 'vV' else 'cop'} {force[3]} [{'N' if force[2] in 'vV' else 'm'}]"
        elif found and found.quantity in ("time", "moment"):
            text += " [s]" if found.quantity == "time" else " [Nm]"
        elif found and found.quantity == "angle" and in_degrees:
            text += " [deg]" if in_degrees == "yes" else " [rad]"
        elif re.search(r"torque|_m[xyz]$|pelvis_t[xyz]", text, re.IGNORECASE):
            text = ""
        elif marker := re.fullmatch(r"(.+)_t([xyz])", text):
            text = f"{marker_name(marker[1])}.pos_{marker[2]}"
        headings.append(text)
    return Layout("OpenSim MOT/STO", headings, next_filled(head, row), written=head[row])


def qualisys(sheet: Sheet) -> Layout | None:
    head = sheet.head
    rate_hz = stated_number(sheet.lines, "FREQUENCY")
    if (names := find_row(head, "MARKER_NAMES")) is not None and rate_hz is not None:
        first_row = next((row for row in range(names + 1, len(head)) if is_data(head[row])), len(head))
        markers = _marker_headings(head[names][1:], "mm")
        if (titles := find_row(head[:first_row], "Frame")) is not None:
            # It may hold further columns, such as a residual or a type for each marker.
            known = iter(markers)
            headings = [next(known, "") if re.search(r" [XYZ]$", text, re.I) else "" for text in head[titles]]
            headings[:2] = ["", "time [s]"]
        else:
            spare = max(map(len, head[first_row:]), default=0) - len(markers)
            if spare > 2:
                raise InputError("this Qualisys export has more columns than markers. Export it with column headers.")
            headings = [*(["", "time [s]"] if spare == 2 else ["frame"] * spare), *markers]
        return Layout("Qualisys TSV", headings, first_row, rate_hz, is_ragged=True)
    if find_row(head, "FORCE_PLATE_TYPE") is not None and rate_hz is not None:
        return _qualisys_plate(sheet, rate_hz)
    return None


def _qualisys_plate(sheet: Sheet, rate_hz: float) -> Layout:
    """One plate a file. Its centre of pressure may be in the plate's own axes, which the export does not say."""
    titles = next((row for row, cells in enumerate(sheet.head) if "forcex" in map(key_of, cells)), None)
    if titles is None:
        raise InputError("this Qualisys force export has no column headers. Export it with them, or as C3D.")
    layout = layout_under(sheet.head, titles)
    units = {"time": "s", "force": "N", "cop": "mm"}
    layout.written = layout.headings
    layout.headings = [
        f"{text} [{units[kind]}]" if (kind := "".join(words_of(text)[:1])) in units else "" for text in layout.written
    ]
    layout.format, layout.rate_hz = "Qualisys TSV", rate_hz
    layout.notes.append("Forces are taken to be exported in the lab's axes, and not in the plate's own.")
    return layout


def vicon_sections(sheet: Sheet) -> Iterator[tuple[Sheet, Layout]]:
    """A Nexus export has a section for each kind of data, each with its own rate."""
    if not any(_VICON_SECTIONS.match(line.encode()) for line in sheet.lines) or find_row(sheet.head, "Frame") is None:
        return
    starts, line = [], 0
    for block, _ in blocks(sheet.entry):
        for match in _VICON_SECTIONS.finditer(block.removeprefix(b"\xef\xbb\xbf")):
            starts.append((line + match.string.count(b"\n", 0, match.start()), match[1].lower()))
        line += block.count(b"\n")
    for (start, title), stop in zip(starts, [start for start, _ in starts[1:]] + [None], strict=False):
        if title in (b"devices", b"trajectories"):
            section = Sheet(sheet.entry, sheet.dialect.decimal, start, stop)
            if layout := _vicon_section(section, has_markers=title == b"trajectories"):
                yield section, layout


def _vicon_section(sheet: Sheet, has_markers: bool) -> Layout | None:
    rows = [row for row, cells in enumerate(sheet.head) if cells]
    if len(rows) < 6:
        return None
    rate, groups, axes, units = (sheet.head[row] for row in rows[1:5])
    groups, units = (cells + [""] * (len(axes) - len(cells)) for cells in (groups, units))
    rate_hz = stated_number([f"rate {rate[0]}"], "rate")
    if rate_hz is None or rate_hz <= 0:
        raise InputError(f"the line under a Vicon section's title must hold its rate, not {rate[0][:20]!r}.")
    names = iter(marker_names([group for group in groups if group]))
    headings, name, device, devices = [], "", "", list[str]()
    for group, axis, unit in zip(groups[2:], axes[2:], units[2:], strict=False):
        if group:
            name, device = next(names), group.rpartition(" - ")[0]
        if has_markers:
            headings.append(name and f"{name}.pos_{axis.lower()} [{unit}]")
        elif re.fullmatch("[FC][xyz]", axis, re.IGNORECASE) and unit.lower() in ("n", "mm", "m"):
            devices += [] if device in devices else [device]
            side = " ".join(word for word in words_of(device) if word in ("left", "right"))
            family = "force" if axis[0] in "Ff" else "cop"
            headings.append(f"{side} {devices.index(device) + 1} {family} {axis[1]} [{unit}]")
        else:
            headings.append("")
    if not any(headings):
        return None
    # Devices take several rows to a frame, so rows are counted from the first frame.
    body = [cells for cells in sheet.head[rows[5] :] if len(cells) > 1 and cells[0].isdecimal()]
    rows_per_frame = max((int(cells[1]) + 1 for cells in body if cells[1].isdecimal()), default=1)
    layout = Layout("Vicon CSV", ["", "", *headings], rows[5], rate_hz, is_ragged=True)
    layout.headings[0] = "frame" if has_markers else ""
    layout.first_s = (int(body[0][0]) - 1) * rows_per_frame / rate_hz if body else 0.0
    return layout


FORMATS = (trc, opensim, qualisys)
