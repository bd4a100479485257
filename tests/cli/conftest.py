import sys

import pytest

from gaitstream.cli.main import main
from gaitstream.recordings.plain_writer import write_plain
from support.forces import walking


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs in a scratch folder that holds walk.csv, and returns the exit status with all that was printed."""
    monkeypatch.chdir(tmp_path)
    rows = walking(rate_hz=100)
    write_plain(rows.channels, [rows], tmp_path / "walk.csv")

    def call(line):
        monkeypatch.setattr(sys, "argv", ["gaitstream", *line.split()])
        with pytest.raises(SystemExit) as exited:
            main()
        return exited.value.code, "".join(capsys.readouterr())

    return call
