"""Replays the full-body walk through Apache Kafka, and requires the archive to hold the rows that `analyze` gives.

usage: python load_tests/lab/replay.py DATA
"""

import subprocess
import sys
import tempfile
import time
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from gaitstream.ops.service.processes import free_port
from recordings import TRIALS

_GAITSTREAM = str(Path(sys.executable).with_name("gaitstream"))
_TABLES = ("events", "strides", "bouts", "indicators", "quality")
_PATIENCE_S = 600


def is_ready(port: int) -> bool:
    connection = HTTPConnection("127.0.0.1", port, timeout=10)
    try:
        connection.request("GET", "/readyz")
        return connection.getresponse().status == 200
    except OSError:
        return False
    finally:
        connection.close()


def rows_in(folder: Path, table: str) -> list[dict[str, Any]]:
    rows = (row for path in folder.glob(f"{table}/*/*.parquet") for row in pq.ParquetFile(path).read().to_pylist())
    return sorted(rows, key=lambda row: row["id"])


def replay(recording: list[str], folder: Path) -> None:
    kafka_port, http_port = free_port(), free_port()
    options = ["--data-dir", str(folder), "--kafka-port", str(kafka_port), "--http-port", str(http_port)]
    with subprocess.Popen([_GAITSTREAM, "up", *options], stdout=subprocess.DEVNULL) as service:
        try:
            deadline = time.monotonic() + _PATIENCE_S
            while not is_ready(http_port):
                if service.poll() is not None or time.monotonic() > deadline:
                    sys.exit("`gaitstream up` did not get ready.")
                time.sleep(0.5)
            subprocess.run([_GAITSTREAM, "replay", *recording, "--brokers", f"127.0.0.1:{kafka_port}"], check=True)
        finally:
            service.terminate()  # It finishes what was sent, and flushes.


def main(data: Path, folder: Path) -> None:
    pattern, profile = TRIALS["walk_fullbody"]
    (folder / "profile.toml").write_text(f"mass_kg = {profile.mass_kg}\nheight_m = {profile.height_m}\n")
    recording = [*map(str, sorted(data.glob(pattern))), "--profile", str(folder / "profile.toml")]
    recording += ["--subject", "fullbody", "--start", "2024-05-01T09:00:00Z"]
    subprocess.run([_GAITSTREAM, "analyze", *recording, "--out", folder / "out"], check=True, stdout=subprocess.DEVNULL)
    replay(recording, folder / "service")
    archived = {table: rows_in(folder / "service/archive", table) for table in _TABLES}
    for table, rows in archived.items():
        if not rows or rows != rows_in(folder / "out", table):
            sys.exit(f"{table}: the archive's {len(rows)} rows are not those of `analyze`.")
        print(f"{table}: the same {len(rows)} rows")

    def values(name: str) -> np.ndarray:
        rows = (row for row in archived["indicators"] if row["name"] == name)
        return np.array([row["value"] for row in sorted(rows, key=lambda row: (row["time"], row["signal"]))])

    for name in ("vpp_height", "mos_ml"):
        print(f"{name}: {values(name).min():.3f} to {values(name).max():.3f} m")
    shares = np.abs(values("angular_momentum_mean")) / values("angular_momentum_range")
    print(f"angular momentum, stride mean over range: {shares.max():.3f} at most")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
