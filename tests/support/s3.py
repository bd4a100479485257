"""A real MinIO on loopback. `make test` installs it into the environment."""

import os
import shutil
import sys
import tempfile
import uuid
from contextlib import contextmanager
from pathlib import Path

import pyarrow.fs
import pytest

from gaitstream.ops.service.processes import spawn
from support.ports import free_port
from support.service import Server, eventually

ACCESS_KEY, SECRET_KEY, REGION = "dummy", "dummy-secret-key", "us-east-1"
_SETTINGS = {
    "MINIO_ROOT_USER": ACCESS_KEY,
    "MINIO_ROOT_PASSWORD": SECRET_KEY,
    "MINIO_UPDATE": "off",
    "MINIO_BROWSER": "off",
    "MINIO_CALLHOME_ENABLE": "off",
}


class _MinIO(Server):
    def __init__(self, folder):
        program = shutil.which("minio", path=Path(sys.prefix, "minio/bin")) or shutil.which("minio")
        if not program:
            give_up = pytest.fail if os.environ.get("NEVER_SKIP_S3") else pytest.skip
            give_up("minio is not installed. Put it on PATH, or install micromamba and run `make test`.")
        self.port = free_port()
        command = [program, "server", "--quiet", f"--address=127.0.0.1:{self.port}", f"{folder}/data"]
        self.process = spawn(command, environment=_SETTINGS | {"HOME": folder, "PATH": os.defpath})

    def wait_until_ready(self):
        def ready():
            assert self.process.poll() is None, "MinIO exited."
            return self.get("/minio/health/cluster")[0] == 200

        eventually(ready, "MinIO")


@contextmanager
def local_s3():
    """Yields a function that makes a bucket. No client, here or in a child process, looks beyond this server."""
    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory(prefix="minio-") as folder:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        server = _MinIO(folder)
        try:
            server.wait_until_ready()
            endpoint = f"http://127.0.0.1:{server.port}"
            given = {"ENDPOINT": endpoint, "REGION": REGION, "ACCESS_KEY": ACCESS_KEY, "SECRET_KEY": SECRET_KEY}
            for name, value in given.items():
                patch.setenv(f"GAITSTREAM_S3_{name}", value)
            admin = pyarrow.fs.S3FileSystem(
                access_key=ACCESS_KEY,
                secret_key=SECRET_KEY,
                region=REGION,
                endpoint_override=endpoint,
                allow_bucket_creation=True,
            )

            def new_archive():
                admin.create_dir(bucket := f"bucket-{uuid.uuid4().hex}")
                return f"s3://{bucket}/clinic/archive"

            yield new_archive
        finally:
            server.process.kill()
            server.process.wait()
