"""The flags that say how to read files, which every command that takes a recording shares."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from .options import option

Flags = dict[str, Any]  # By the keys of the profile's [read] table.

_FLAGS = {
    "rate_hz": (float, "The sampling rate, for a file with no times."),
    "time_unit": (str, "s, ms, us or ns, for a time column that states none."),
    "date_order": (str, "dmy or mdy, for dates such as 01/02/2026."),
    "decimal": (str, "point or comma, for numbers such as 1,234."),
    "acc_unit": (str, "m/s2, g or mg."),
    "gyro_unit": (str, "deg/s or rad/s."),
    "restore_gravity": (bool, "Rebuild gravity from the orientation, in an Xsens or DOT file without it."),
    "length_unit": (str, "m, cm or mm, for markers and centres of pressure."),
    "up": (str, "The lab file's axis that points up, such as y or -z."),
    "forward": (str, "The lab file's axis that the person faces along."),
    "plates": (str, "left, right, both or none for each force plate, with commas between."),
    "column": (list[str], "'HEADING=left_foot.acc_x [g]' reads a column under another name. May be repeated."),
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Offers the flags in place of the command's parameter `flags`, and passes them in it."""
    signature = inspect.signature(command)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "flags"]
    for name, (kind, text) in _FLAGS.items():
        annotation = Annotated[kind | None, option(name.replace("_", "-"), text)]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from ..recordings.reading import column_mapping

        flags = {name: arguments.pop(name) for name in _FLAGS}
        flags["columns"] = dict(map(column_mapping, flags.pop("column") or []))
        command(**arguments, flags=flags)

    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
