"""Files read as the commands read them."""

from collections import defaultdict

import numpy as np

from gaitstream.recordings.recording import Recording
from gaitstream.schemas.channels import parse_channel


def opened(*paths, profile=None, site=None, **flags):
    return Recording(paths, "p1", profile, site, flags)


def signals_in(recording):
    """For each signal, its times in seconds and its values in SI units, a column for each axis."""
    found = defaultdict(lambda: defaultdict(list))
    for file in recording.files:
        for rows in file.tables(0):
            for channel, values in zip(map(parse_channel, rows.channels), rows.values.T, strict=True):
                found[channel.signal][channel.axis].append([rows.times_us / 1e6, values * np.float64(channel.to_si)])
    joined = {name: [np.hstack(axes[axis]) for axis in sorted(axes)] for name, axes in found.items()}
    return {name: (axes[0][0], np.column_stack([axis[1] for axis in axes])) for name, axes in joined.items()}


def read(*paths, **options):
    return signals_in(opened(*paths, **options))


def table(headings, *columns, separator=",", above=""):
    """Text with a row of headings. A column is an array of one or more numbers a row, or a list of strings."""
    cells = [
        [[one] for one in column]
        if isinstance(column, list)
        else [[f"{value:.15g}" for value in row] for row in np.column_stack([column]).round(6)]
        for column in columns
    ]
    rows = [separator.join(cell for part in row for cell in part) for row in zip(*cells, strict=True)]
    return above + "\n".join([*([separator.join(headings)] if headings else []), *rows, ""])


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
