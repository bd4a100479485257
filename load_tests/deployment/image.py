"""Builds deploy/Dockerfile and runs the image, with no container engine. It needs root, buildah and debootstrap.

A Debian root with Python stands in for the base image, so no image registry is asked.
"""

import asyncio
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import pyarrow.dataset

from gaitstream.ops.service.kafka.broker import LocalKafka
from gaitstream.ops.service.processes import free_port, spawn

ROOT = Path(__file__).parents[2]
DEBIAN = ROOT / "build/bookworm"  # Kept between runs.
# So that pip in the build reaches what pip on this machine reaches.
PIP_FILES = (Path("/etc/pip.conf"), Path("/etc/ssl/certs/ca-certificates.crt"))
PATIENCE_S = 600
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Buildah:
    """With a store of its own."""

    def __init__(self, folder: Path) -> None:
        self.command = ["buildah", f"--root={folder}/images", f"--runroot={folder}/run", "--storage-driver=vfs"]

    def __call__(self, *arguments: object) -> str:
        command = [*self.command, *map(str, arguments)]
        return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()

    def size_mb(self, image: str) -> int:
        manifest = json.loads(json.loads(self("inspect", "--type=image", image))["Manifest"])
        return round(sum(layer["size"] for layer in manifest["layers"]) / 1e6)


def make_base(buildah: Buildah) -> None:
    if not DEBIAN.exists():
        shutil.rmtree(partial := DEBIAN.with_suffix(".partial"), ignore_errors=True)
        partial.mkdir(parents=True)
        packages = "--include=python3,python3-venv,ca-certificates"
        command = ["debootstrap", "--variant=minbase", packages, "bookworm", str(partial)]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        for unused in ("var/cache/apt", "var/lib/apt/lists", "usr/share/doc", "usr/share/locale", "usr/share/man"):
            shutil.rmtree(partial / unused)
        (partial / "usr/local/bin/python").symlink_to("/usr/bin/python3")
        for path in filter(Path.exists, PIP_FILES):
            shutil.copy(path, partial / path.relative_to("/"))
        partial.rename(DEBIAN)
    container = buildah("from", "scratch")
    buildah("add", "--quiet", container, DEBIAN, "/")
    buildah("config", "--env=PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", "--env=LANG=C.UTF-8", container)
    buildah("commit", "--quiet", "--rm", container, "localhost/base")


def build(buildah: Buildah) -> None:
    options = ["--isolation=chroot", "--pull-never", "--from=localhost/base", "--tag=localhost/gaitstream"]
    subprocess.run([*buildah.command, "build", *options, "--file=deploy/Dockerfile", "."], cwd=ROOT, check=True)
    whole_mb, base_mb = buildah.size_mb("localhost/gaitstream"), buildah.size_mb("localhost/base")
    print(f"The image has {whole_mb} MB, of which the base has {base_mb} MB.")


def wait_until(is_so: Callable[[], object], what: str) -> None:
    deadline_s = time.monotonic() + PATIENCE_S
    while not is_so():
        if time.monotonic() > deadline_s:
            sys.exit(f"Gave up waiting for {what}.")
        time.sleep(0.5)


def answers(port: int, path: str) -> bool:
    with suppress(OSError), _DIRECT.open(f"http://127.0.0.1:{port}{path}", timeout=5):
        return True
    return False


def stride_ids(folder: Path) -> list[str]:
    with suppress(OSError, pyarrow.ArrowInvalid):
        return sorted(pyarrow.dataset.dataset(folder / "strides").to_table(columns=["id"])["id"].to_pylist())
    return []


def run(buildah: Buildah, folder: Path) -> None:
    """As the image's own user, through its entrypoint."""
    data, scratch = folder / "data", folder / "tmp"
    for mount in (data, scratch):
        mount.mkdir()
        mount.chmod(0o777)
    container = buildah("from", "--pull-never", "localhost/gaitstream")
    inside = ["run", "--isolation=chroot", f"--volume={data}:/var/lib/gaitstream", f"--volume={scratch}:/tmp"]
    inside += ["--env=GAITSTREAM_HTTP_HOST=127.0.0.1", container, "--"]
    print(buildah(*inside, "entrypoint.sh", "--version"), "runs as user", buildah(*inside, "id", "-u"))
    compiled = set(scratch.rglob("*.nbc"))
    recording = ["walk.csv", "--subject=p1", "--start=2026-01-05T12:00:00Z"]
    buildah(*inside, "entrypoint.sh", "simulate", "--out=walk.csv", "--sensors=foot", "--duration-s=120")
    buildah(*inside, "entrypoint.sh", "analyze", *recording, "--out=offline")
    if not (expected := stride_ids(data / "offline")):
        sys.exit("analyze found no stride.")

    kafka, port = LocalKafka(folder / "kafka", free_port()), free_port()
    service = None
    try:
        kafka.launch()
        asyncio.run(kafka.wait_until_started())
        up = ["entrypoint.sh", "up", f"--brokers={kafka.brokers}", f"--http-port={port}", "--partitions=1"]
        service = spawn([*buildah.command, *inside, "sh", "-c", 'echo $$ >/tmp/pid; exec "$@"', "sh", *up])
        wait_until(lambda: service.poll() is not None or answers(port, "/readyz"), "the service")
        if not (answers(port, "/") and answers(port, "/metrics")):
            sys.exit("The service does not serve its dashboard and metrics.")
        buildah(*inside, "gaitstream", "replay", *recording, f"--brokers={kafka.brokers}")
        wait_until(lambda: stride_ids(data / "archive") == expected, "the strides of analyze in the archive")
    finally:
        if service and service.poll() is None:
            os.kill(int((scratch / "pid").read_text()), signal.SIGTERM)  # A chroot shares our process ids.
            service.wait(PATIENCE_S)
        asyncio.run(kafka.stop())
    n_new = len(set(scratch.rglob("*.nbc")) - compiled)
    print(
        f"Its worker archived the {len(expected)} strides of analyze, and SIGTERM ended it with {service.returncode}."
    )
    print(f"The image has {len(compiled)} compiled kernels, and {n_new} more were compiled as it ran.")
    if service.returncode or n_new:
        sys.exit(1)


def main() -> None:
    if os.geteuid() or not (shutil.which("buildah") and shutil.which("debootstrap")):
        sys.exit("Run this as root, after `apt install buildah debootstrap`.")
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory(prefix="gaitstream-image-") as name:
        (folder := Path(name)).chmod(0o755)
        make_base(buildah := Buildah(folder))
        build(buildah)
        run(buildah, folder)


if __name__ == "__main__":
    main()
