"""Any table, however it was saved, headed and timed."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pytest

from gaitstream.schemas.errors import InputError
from support import device_files as devices
from support.device_files import ACC, COUNTS, GYRO, GYRO_DPS, START_S, TIMES_S, G, stamps, xyz
from support.reading import opened, read, save, table

CHANNELS = [*xyz("left_foot.acc_{axis} [m/s2]"), *xyz("left_foot.gyro_{axis} [deg/s]")]
PLAIN = table(["time [s]", *CHANNELS], TIMES_S, ACC, GYRO_DPS)


def assert_imu(found, first_s=0, times_s=TIMES_S):
    assert set(found) == {"left_foot.acc", "left_foot.gyro"}
    for signal, values in (("left_foot.acc", ACC), ("left_foot.gyro", GYRO)):
        np.testing.assert_allclose(found[signal][0] - first_s, times_s, atol=2e-6)
        np.testing.assert_allclose(found[signal][1], values, atol=1e-3)


def with_head(text, change):
    head, _, body = text.partition("\n")
    return change(head) + "\n" + body


def decimal_commas(text, separator):
    head, _, body = text.replace(",", separator).partition("\n")
    return head + "\n" + body.replace(".", ",")


def workbook(text):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["A cover sheet"])
    sheet, (head, *rows) = book.create_sheet(), text.splitlines()
    for row in [["Walk 3"], [], head.split(","), *(list(map(float, row.split(","))) for row in rows)]:
        sheet.append(row)
    book.save(content)
    return content.getvalue()


def zipped(text):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("walk/data.csv", text)
        archive.writestr("__MACOSX/walk/._data.csv", b"\0\5\26\7")
    return content.getvalue()


def unit_row(head):
    names, units = zip(*(cell[:-1].replace(" (", " [").split(" [") for cell in head.split(",")), strict=True)
    return ",".join(names) + "\n" + ",".join(units)


def from_r(text, separator):
    """As `write.table` saves it."""
    head, *rows = (line.split(",") for line in text.splitlines())
    lines = [[f'"{cell}"' for cell in head], *([f'"{number}"', *row] for number, row in enumerate(rows, 1))]
    return "".join(separator.join(line) + "\n" for line in lines)


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Latin-1": lambda text: ("Müller\n" + text.replace("deg/s", "°/s").replace("m/s2", "m/s²")).encode("latin-1"),
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "a space after each comma": lambda text: text.replace(",", ", "),
    "decimal commas": lambda text: decimal_commas(text, ";"),
    "decimal commas and tabs": lambda text: decimal_commas(text, "\t"),
    "quotes": lambda text: "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines()),
    "R's row names": lambda text: from_r(text, " "),
    "R's row names and tabs": lambda text: from_r(text, "\t"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "titles": lambda text: "Walk 3, corridor\nDate,2026-01-05\n\n" + text,
    "a unit row": lambda text: with_head(text, unit_row),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n,,,,,,\n", 9) + "\n\n",
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "upper case": lambda text: with_head(text, str.upper),
    "spacing": lambda text: with_head(text, lambda head: head.replace(" [", "[").replace(",", "  ,")),
    "a total": lambda text: text + "Total,1,2,3,4,5,6\n",
    "a note of two lines": lambda text: (
        text.replace("\n", ",\n").replace(",\n", ",note\n", 1).replace(",\n", ',"a\nb"\n', 1)
    ),
    "gzip": lambda text: gzip.compress(text.encode()),
    "zip": zipped,
    "xlsx": workbook,
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_form_gives_the_same_as_the_clean_file(tmp_path, form):
    assert_imu(read(save(tmp_path / "plain", FORMS[form](PLAIN))))
    export = devices.xio(tmp_path).read_text()
    assert_imu(read(save(tmp_path / "export", FORMS[form](export)), site="left_foot"))


@pytest.mark.parametrize(
    ("acc", "gyro", "acc_scale", "rates"),
    [
        ("Acc_{AXIS}", "Gyr_{AXIS}", 1, GYRO),
        ("a{axis}", "g{axis}", 1 / G, GYRO_DPS),
        ("Acceleration {axis} (m/s^2)", "Gyroscope {axis} (rad/s)", 1, GYRO),
        ("accel{AXIS}_mg", "gyro{AXIS}_dps", 1000 / G, GYRO_DPS),
        ("{axis}_acc [g]", "angular_velocity_{axis} [°/s]", 1 / G, GYRO_DPS),
    ],
)
def test_common_headings_and_units_are_recognised(tmp_path, acc, gyro, acc_scale, rates):
    text = table(["Time (s)", *xyz(acc), *xyz(gyro), "Temperature"], TIMES_S, ACC * acc_scale, rates, 20 + TIMES_S)
    assert_imu(read(save(tmp_path / "imu.csv", text), site="left_foot"))


def test_other_columns_are_mapped_in_the_profile_and_flags_override_it(tmp_path):
    path = save(tmp_path / "imu.csv", table(list("uvwpqr"), ACC, GYRO))
    names = zip("uvwpqr", xyz("acc_{axis}") + xyz("gyro_{axis} [rad/s]"), strict=True)
    text = '[read]\nsite = "left_foot"\nrate_hz = 10\n[read.columns]\n' + "\n".join(f'{a} = "{b}"' for a, b in names)
    assert_imu(read(path, profile=save(tmp_path / "p.toml", text), rate_hz=100))
    with pytest.raises(InputError, match="No file has a column 'uu'"):
        read(path, profile=tmp_path / "p.toml", columns={"uu": "none"})


def dated(form):
    return [form.format(time=stamp[11:]) for stamp in stamps()]


@pytest.mark.parametrize(
    ("heading", "times", "first_s", "flags"),
    [
        ("time [ms]", 1e3 * TIMES_S, 0, {}),
        ("t (µs)", 1e6 * TIMES_S, 0, {}),
        ("time_ns", 1e9 * TIMES_S, 0, {}),
        ("timestamp", 1e3 * (START_S + TIMES_S), START_S, {}),
        ("time", dated("2026-01-05T{time}"), START_S, {}),
        ("time", dated("2026-01-05 {time}+02:00"), START_S - 7200, {}),
        ("time", dated("05.01.2026 {time}"), START_S, {}),
        ("time", dated("01/05/2026 {time}"), START_S, {"date_order": "mdy"}),
        ("time", dated("01/15/2026 {time} AM"), START_S + 864_000, {}),
        ("time", dated("05-Jan-2026 {time}"), START_S, {}),
        ("time", dated('"January 5, 2026 {time}"'), START_S, {}),
        ("time", dated("{time}"), 0, {}),
        ("packet counter", (200 + COUNTS) % 256, 0, {"rate_hz": 100}),
        ("counter", COUNTS % 16, 0, {"rate_hz": 100}),
        ("counter", (220 + COUNTS) % 250, 0, {"rate_hz": 100}),
        ("counter", COUNTS % 256 + 1, 0, {"rate_hz": 100}),
        ("counter", (COUNTS + 128) % 256 - 128, 0, {"rate_hz": 100}),
        ("time [ms]", (65_000 + 10 * COUNTS) % 2**16, 65, {}),
        ("time [us]", (10_000 * COUNTS - 10**6) % 2**32 - 2**31, 2**31 / 1e6 - 1, {}),
        ("time [s]", (4294 + TIMES_S) % (2**32 / 1e6), 4294, {}),
        ("time [s]", (86_399 + TIMES_S) % 86_400, 86_399, {}),
        ("Temps (s)", TIMES_S, 0, {}),
        ("time [ticks]", 328 * COUNTS, 0, {"columns": {"time [ticks]": "none"}, "rate_hz": 100}),
    ],
)
def test_each_form_of_time(tmp_path, heading, times, first_s, flags):
    assert_imu(read(save(tmp_path / "t.csv", table([heading, *CHANNELS], times, ACC, GYRO_DPS)), **flags), first_s)


@pytest.mark.parametrize(
    ("heading", "times"), [("time [s]", TIMES_S % 1), ("counter", np.append(COUNTS[:200], COUNTS[:100]))]
)
def test_a_second_recording_in_the_same_file_is_no_wrap(tmp_path, heading, times):
    found = read(save(tmp_path / "t.csv", table([heading, *CHANNELS], times, ACC, GYRO_DPS)), rate_hz=100)
    assert found["left_foot.acc"][0][200] == 0


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_missing_last_heading_is_not_taken_for_row_names(tmp_path, quote):
    head, *rows = table(["sample", *CHANNELS, "spare"], COUNTS, ACC, GYRO_DPS, TIMES_S).splitlines()
    lines = [head.removesuffix(",spare"), *(quote + row.replace(",", f"{quote},{quote}") + quote for row in rows)]
    with pytest.raises(InputError, match="Expected 7 columns, got 8"):
        read(save(tmp_path / "t.csv", "\n".join(lines) + "\n"), rate_hz=100)


def test_the_headings_that_numpy_writes(tmp_path):
    np.savetxt(tmp_path / "t.txt", np.column_stack([TIMES_S, ACC, GYRO_DPS]), header=" ".join(["time [s]", *CHANNELS]))
    assert_imu(read(tmp_path / "t.txt"))


def test_stamps_rounded_to_a_millisecond_still_give_80_hz(tmp_path):
    times_s = np.delete(np.arange(310), slice(100, 110)) / 80
    text = table(["time [s]", *CHANNELS], times_s.round(3), ACC, GYRO_DPS)
    assert_imu(read(save(tmp_path / "t.csv", text)), times_s=times_s)


IMU = xyz("acc_{axis}") + xyz("gyro_{axis}")
INSOLE = "time [ms];left_insole.force [N]\n"


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        (table(CHANNELS, ACC, GYRO_DPS), "--rate-hz"),
        (table(["time", *CHANNELS], dated("01/05/2026 {time}"), ACC, GYRO_DPS), "--date-order"),
        (table(["time [s]", *CHANNELS], TIMES_S // 1, ACC, GYRO_DPS), "--rate-hz"),
        (table(["time [s]", *IMU], TIMES_S, ACC, GYRO / 1000 + 30), "--gyro-unit"),
        (table(["time [s]", *IMU], TIMES_S, ACC * 1671, GYRO), "--acc-unit"),
        (table(["time [s]", *xyz("Acc {axis} (g)")], TIMES_S, ACC), "--acc-unit m/s2"),
        (table(["time [s]", *xyz("Acc {axis} (m/s2)")], TIMES_S, ACC - devices.GRAVITY), "gravity was taken out"),
        (table(["time [ticks]", *CHANNELS], 328 * COUNTS, ACC, GYRO_DPS), "'ticks' is not a known unit of time"),
        (table(["time [s]", *CHANNELS], 1000 * TIMES_S, ACC, GYRO_DPS), "10 s apart.*--column"),
        (INSOLE + "0;1,234\n10;1,250\n", "--decimal"),
    ],
    ids=lambda value: value[:20],
)
def test_an_ambiguous_file_names_what_settles_it(tmp_path, content, flag):
    with pytest.raises(InputError, match=flag):
        read(save(tmp_path / "walk.csv", content), site="left_foot")


def test_what_is_inferred_is_said(tmp_path):
    path = save(tmp_path / "left_foot.csv", table(["time", *IMU], 1000 * TIMES_S, ACC / G, GYRO))
    notes = " ".join(opened(path).notes)
    for said in ("is read in ms", "The site is left_foot", "Acceleration is read in g", "gyroscope is read in rad/s"):
        assert said in notes


@pytest.mark.parametrize(
    ("content", "flags", "said"),
    [
        (PLAIN, {"rate_hz": 50}, "--rate-hz is not used"),
        (PLAIN, {"time_unit": "ms"}, "--time-unit is not used"),
        (PLAIN, {"columns": {"left_foot.gyro_z": "none"}}, "left_foot has no gyro_z"),
        (table(["time [s]", *CHANNELS], 8 * TIMES_S, ACC, GYRO_DPS), {}, "At 12.5 Hz, steps may be missed"),
    ],
    ids=range(4),
)
def test_what_could_spoil_the_results_unseen_is_said(tmp_path, content, flags, said):
    assert opened(save(tmp_path / "clean.csv", PLAIN), rate_hz=100, time_unit="s").notes == []
    assert said in " ".join(opened(save(tmp_path / "t.csv", content), **flags).notes)


def test_a_sheet_that_is_not_read_is_named(tmp_path):
    path = save(tmp_path / "t.xlsx", workbook(PLAIN))
    assert opened(path).notes == []
    book = openpyxl.load_workbook(path)
    book.copy_worksheet(book.worksheets[1]).title = "Right"
    book.save(path)
    assert "To use 'Right', save each as a file" in opened(path).notes[0]


def test_a_line_that_power_loss_cut_off_is_skipped_and_counted(tmp_path):
    recording = opened(save(tmp_path / "cut.csv", PLAIN + "3.00,1.5"))
    assert (sum(len(rows.times_us) for rows in recording.files[0].tables(0)), recording.files[0].n_untimed) == (300, 1)


def test_a_formula_error_is_a_missing_value_and_a_total_is_no_row(tmp_path):
    text = "time,left_insole.force [N]\n2026-01-05T10:00:00.00,#DIV/0!\n2026-01-05T10:00:00.01,2\nTotal,2\n"
    np.testing.assert_equal(read(save(tmp_path / "t.csv", text))["left_insole.force"][1], [[np.nan], [2]])


def markers(n):
    return table(
        ["time [s]", *(name for i in range(n) for name in xyz(f"m{i}.pos_{{axis}} [m]"))], np.ones((2, 3 * n + 1))
    )


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (lambda: markers(400), "1,200 channels; the limit is 1,024"),
        (lambda: markers(3000), "9,001 columns; the limit is 8,192"),
        (lambda: table(["time [s]", *(f"m{i}.emg [V]" for i in range(401))], np.ones((2, 402))), "the limit is 400"),
        (lambda: table(["time [s]", *CHANNELS], TIMES_S / 1000, ACC, GYRO_DPS), "the limit is 10,000 Hz"),
        (lambda: PLAIN + "1" * 2**22, "line is longer than the limit of 1 MB"),
        (lambda: gzip.compress(PLAIN.encode() + b"\n" * 40_000_000), "over 200 times its size"),
        (lambda: zipped(PLAIN + "\n" * 40_000_000), "over 200 times its size"),
    ],
)
def test_a_limit_is_named(tmp_path, content, limit):
    with pytest.raises(InputError, match=limit):
        for _ in opened(save(tmp_path / "big", content())).files[0].tables(0):
            pass
