"""Whole files in a local folder or under `s3://bucket/prefix`. Names are relative, with `/` between their parts."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

import pyarrow.fs

from ..schemas.errors import InputError
from ..schemas.secrets import read_secret
from ..schemas.settings import S3_SCHEME, check_archive

_CONNECT_TIMEOUT_S = 5.0
_REQUEST_TIMEOUT_S = 30.0


class Store:
    def __init__(self, location: str | Path) -> None:
        self.location = check_archive(str(location))
        self.is_local = not self.location.startswith(S3_SCHEME)
        self.filesystem: pyarrow.fs.FileSystem = pyarrow.fs.LocalFileSystem() if self.is_local else _connect()
        self._root = (
            str(Path(location).absolute()) if self.is_local else self.location.removeprefix(S3_SCHEME).rstrip("/")
        )

    def path(self, name: str) -> str:
        """What `filesystem` calls the file."""
        return f"{self._root}/{name}"

    def exists(self, name: str) -> bool:
        return bool(self.filesystem.get_file_info(self.path(name)).is_file)

    def files(self, folder: str, *, recursive: bool = False) -> dict[str, pyarrow.fs.FileInfo]:
        return {name: info for name, info in self._entries(folder, recursive).items() if info.is_file}

    def folders(self, folder: str) -> list[str]:
        found = self._entries(folder, recursive=False)
        return sorted(name for name, info in found.items() if info.type == pyarrow.fs.FileType.Directory)

    def read(self, name: str) -> bytes:
        with self.filesystem.open_input_stream(self.path(name), compression=None) as source:
            return bytes(source.read())

    def write(self, name: str, data: bytes) -> None:
        """The file appears whole or not at all, and is durable on return."""
        if not self.is_local:
            with self.filesystem.open_output_stream(self.path(name), compression=None) as sink:
                sink.write(data)
            return
        partial = Path(self.path(f"{name}.{uuid.uuid4().hex[:8]}.partial"))
        _make_folder(partial.parent)
        try:
            partial.write_bytes(data)
            _sync(partial)
            partial.rename(self.path(name))
        finally:
            partial.unlink(missing_ok=True)
        _sync(partial.parent)

    def move(self, name: str, target: str) -> bool:
        """Returns False if the file is gone, so a worker that repeats a move late cannot bring old rows back.

        On S3 the server copies the file, and then it is deleted. A repeat between the two writes the same bytes.
        """
        if not self.exists(name):
            return False
        try:
            if self.is_local:
                _make_folder(folder := Path(self.path(target)).parent)
                Path(self.path(name)).rename(self.path(target))
                _sync(folder)
            else:
                self.filesystem.move(self.path(name), self.path(target))
        except OSError:
            if self.exists(name):
                raise
            return False
        return True

    def delete(self, *names: str) -> None:
        for name in names:
            with suppress(FileNotFoundError):
                self.filesystem.delete_file(self.path(name))
        if self.is_local:
            for folder in {Path(self.path(name)).parent for name in names}:
                with suppress(FileNotFoundError):
                    _sync(folder)

    def delete_folder(self, folder: str) -> None:
        if self.filesystem.get_file_info(self.path(folder)).type == pyarrow.fs.FileType.Directory:
            with suppress(FileNotFoundError):
                self.filesystem.delete_dir(self.path(folder))

    def check_writable(self) -> None:
        probe = f"_probe-{uuid.uuid4().hex}"
        try:
            self.write(probe, b"")
            self.delete(probe)
        except OSError as error:
            advice = (
                "Set another --archive or --data-dir."
                if self.is_local
                else "Check that the bucket exists, and the GAITSTREAM_S3_* variables."
            )
            raise InputError(f"Cannot write to {self.location}: {error.strerror or error}. {advice}") from None

    def _entries(self, folder: str, recursive: bool) -> dict[str, pyarrow.fs.FileInfo]:
        selector = pyarrow.fs.FileSelector(self.path(folder).rstrip("/"), allow_not_found=True, recursive=recursive)
        return {info.path.removeprefix(self.path("")): info for info in self.filesystem.get_file_info(selector)}


def _connect() -> pyarrow.fs.FileSystem:
    access_key, secret_key = read_secret("GAITSTREAM_S3_ACCESS_KEY"), read_secret("GAITSTREAM_S3_SECRET_KEY")
    if bool(access_key) != bool(secret_key):
        raise InputError("Set both GAITSTREAM_S3_ACCESS_KEY and GAITSTREAM_S3_SECRET_KEY, or neither.")
    endpoint = os.environ.get("GAITSTREAM_S3_ENDPOINT") or None
    if endpoint and ("@" in endpoint or not endpoint.startswith(("http://", "https://"))):
        raise InputError("GAITSTREAM_S3_ENDPOINT must look like https://host:port, with no keys in it.")
    return pyarrow.fs.S3FileSystem(
        access_key=access_key,
        secret_key=secret_key,
        endpoint_override=endpoint,
        region=os.environ.get("GAITSTREAM_S3_REGION") or None,
        connect_timeout=_CONNECT_TIMEOUT_S,
        request_timeout=_REQUEST_TIMEOUT_S,
        allow_delayed_open=True,  # A small file is then one request, and not a multipart upload.
    )


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync(folder.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
