"""Whatever is done to a file or a message, it is read or it gets a clear error. DAMAGE_ROUNDS=2000 looks further."""

import io
import os
import random
import re
import zipfile

import msgspec
import numpy as np
import openpyxl
import pytest

from gaitstream.ops.files.inspection import inspect
from gaitstream.recordings.alert_settings import read_alert_settings
from gaitstream.recordings.labels import read_labels
from gaitstream.recordings.plain_writer import write_plain
from gaitstream.recordings.profile import read_profile
from gaitstream.schemas import End, Profile, ProfileUpdate, Samples, decode_message, encode_message
from gaitstream.schemas.errors import InputError, MessageError
from gaitstream.schemas.messages import Block
from support import device_files, lab_files
from support.forces import walking
from support.reading import opened, save

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUNDS = int(os.environ.get("DAMAGE_ROUNDS", "12"))
ROWS = walking(2, rate_hz=100)
INTRUDERS = [
    b"",
    b"\0",
    b'"',
    b"\n",
    b",",
    b";",
    b"\t",
    b"\xff\xfe",
    b"nan",
    b"inf",
    b"-1",
    b"0",
    b"1e308",
    b"9" * 30,
    b"x",
]


def damaged(content, seed):
    """Cut off, overwritten, or with a part lost, doubled or replaced. Half of it hits the head, which says the most."""
    chance, content = random.Random(seed), bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 5])):
        at = chance.randrange(1 + min(len(content), chance.choice([40, 400, 2000, len(content), len(content)])))
        span, word = chance.choice([1, 4, 30, 600]), re.compile(rb"[\w.]*").match(content, at).end()
        match chance.randrange(6):
            case 0:
                del content[at:]
            case 1:
                content[at : at + span] = chance.randbytes(span)
            case 2:
                del content[at : at + span]
            case 3:
                content[at:at] = content[at : at + span]
            case 4:
                content[at:word] = chance.choice(INTRUDERS)
            case _:
                content[at : at + 1] = bytes(byte ^ 1 << chance.randrange(8) for byte in content[at : at + 1])
    return bytes(content)


def survives(files, use, rounds=ROUNDS):
    use()
    originals = {file: file.read_bytes() for file in files}
    for seed in range(rounds):
        file = files[seed % len(files)]
        file.write_bytes(damaged(originals[file], seed))
        try:
            use()
        except InputError as error:
            assert 20 < len(str(error)) < 1000 and "\n" not in str(error), f"seed {seed}"
        except Exception as error:
            error.add_note(f"seed {seed}, {file}")
            raise
        file.write_bytes(originals[file])


def plain_csv(folder):
    write_plain(ROWS.channels, [ROWS], folder / "walk.csv")
    return folder / "walk.csv"


def plain_parquet(folder):
    write_plain(ROWS.channels, [ROWS], folder / "walk.parquet")
    return folder / "walk.parquet"


def workbook(folder):
    book = openpyxl.Workbook()
    for row in [["time [us]", *ROWS.channels], *np.column_stack([ROWS.times_us, ROWS.values]).tolist()]:
        book.active.append(row)
    book.save(dated := io.BytesIO())
    # Without the time of saving, so that a seed always damages the same bytes.
    with zipfile.ZipFile(dated) as parts, zipfile.ZipFile(folder / "walk.xlsx", "w") as archive:
        for name in sorted(set(parts.namelist()) - {"docProps/core.xml"}):
            archive.writestr(zipfile.ZipInfo(name), parts.read(name), zipfile.ZIP_DEFLATED)
    return folder / "walk.xlsx"


def contact_list(folder):
    return save(folder / "list.csv", "time,side\n" + "".join(f"{n / 2},{'LR'[n % 2]}\n" for n in range(20)))


def c3d_of_integers(folder):
    return lab_files.c3d(folder, kind=4, processor="dec", as_floats=False)


LAB = [lab_files.trc, lab_files.mot, lab_files.vicon_csv, lab_files.qualisys, lab_files.marker_table, lab_files.c3d]


@pytest.mark.parametrize(
    "write", [plain_csv, plain_parquet, workbook, contact_list, c3d_of_integers, *LAB, *device_files.DEVICES]
)
def test_a_damaged_recording(tmp_path, write):
    path = write(tmp_path)

    def use():
        inspect([path], None, {}, lambda share: None)
        for message in opened(path, site="left_foot").messages(0, chunk_s=10):
            if isinstance(message, Samples):
                try:
                    message.unpack()
                except MessageError as error:
                    pytest.fail(f"The reader made a message that breaks the wire's rules: {error}")

    survives(sorted(file for file in path.rglob("*") if file.is_file()) or [path], use)


def test_a_damaged_profile(tmp_path):
    text = 'height_m = 1.7\ntimezone = "Europe/Berlin"\n[clock_offset_s]\nplate = 1\n[read]\nplates = ["left"]'
    path = save(tmp_path / "p.toml", text)
    survives([path], lambda: read_profile(path), 20 * ROUNDS)


def test_damaged_alert_settings(tmp_path):
    text = 'quiet_s = 60\n[default]\nfaults = ["clipping"]\n[cohorts.pd.measures]\nsteps = { drop = 9, percent = true }'
    path = save(tmp_path / "a.toml", text)
    survives([path], lambda: read_alert_settings.__wrapped__(path), 20 * ROUNDS)


def test_damaged_labels(tmp_path):
    path = save(
        tmp_path / "l.csv", "start [s],end,mode\n0,1.5,level\n2,3,run\n2026-01-05T10:00Z,2026-01-05 11:00,sit\n"
    )
    survives([path], lambda: read_labels(path, 0), 20 * ROUNDS)


@pytest.mark.parametrize("encode", [encode_message, msgspec.json.encode])
def test_a_damaged_message_raises_only_a_message_error(encode):
    listed = Block(channels=ROWS.channels, start_us=0, rate_hz=100, values=[[1.0, None], [2.0, 3.0]])
    messages = [
        Samples(subject="p1", blocks=[Block.pack(*ROWS.take(slice(5))), listed]),
        ProfileUpdate(subject="p1", profile=Profile(height_m=1.7, timezone="UTC", clock_offset_s={"plate": 1})),
        End(subject="p1"),
    ]
    reasons = set()
    for seed in range(400 * ROUNDS):
        try:
            if isinstance(message := decode_message(damaged(encode(messages[seed % 3]), seed)), Samples):
                assert all(rows.values.shape == (len(rows.times_us), len(rows.channels)) for rows in message.unpack())
        except MessageError as error:
            reasons.add(error.reason)
    assert reasons == {"undecodable", "schema"}
