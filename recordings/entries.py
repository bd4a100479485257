"""The bytes of one file, wherever it is kept: on disk, in gzip, in a zip archive, or in memory."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, cast

from ..schemas.errors import InputError
from .limits import MAX_FOLDER_FILES, MAX_PACKING_RATIO, MAX_UNPACKED_BYTES, RATIO_APPLIES_BYTES

_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_DAMAGE = (EOFError, zlib.error, zipfile.BadZipFile, gzip.BadGzipFile, lzma.LZMAError)


class FileError(InputError):
    """An error whose text already names its file."""


class NotARecordingError(InputError):
    """The file holds something else. In a folder it is passed over, unlike a recording that is damaged."""


@dataclass(frozen=True)
class InputFile:
    path: Path
    member: str | None = None  # Its name inside the zip archive at `path`.
    content: bytes | None = field(default=None, repr=False)  # Of one in memory, whose `path` is only a name.

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def name(self) -> str:
        return Path(self.member or self.path).name.removesuffix(".gz")

    def beside(self, name: str) -> "InputFile | None":
        """The file at this path from the same folder, if there is one."""
        if self.content is not None:
            return None
        if self.member is None:
            return InputFile(self.path.parent / name) if (self.path.parent / name).is_file() else None
        member = (Path(self.member).parent / name).as_posix()
        with zipfile.ZipFile(self.path) as archive:
            return InputFile(self.path, member) if member in archive.namelist() else None

    @contextmanager
    def open(self) -> Iterator[tuple[IO[bytes], Callable[[], float]]]:
        """The unpacked bytes, and a function that tells the share read so far."""
        with ExitStack() as stack:
            packed: IO[bytes] = stack.enter_context(io.BytesIO(self.content) if self.content else self.path.open("rb"))
            size = len(self.content) if self.content else self.path.stat().st_size
            if not packed.seekable():
                raise InputError("this is a pipe, and it has to be read more than once. Save it to a file first.")
            if self.member:
                archive = stack.enter_context(zipfile.ZipFile(packed))
                size = archive.getinfo(self.member).file_size
                try:
                    packed = stack.enter_context(archive.open(self.member))
                except ValueError as error:
                    raise zipfile.BadZipFile(error) from None
                except RuntimeError:
                    raise InputError("it is encrypted, or packed in an unusual way. Unpack it first.") from None
            is_gzip = packed.read(2) == _GZIP
            packed.seek(0)
            stream = cast(IO[bytes], stack.enter_context(_Gunzip(fileobj=packed))) if is_gzip else packed
            yield stream, lambda: min(1.0, packed.tell() / max(size, 1))

    def start(self, n_bytes: int) -> bytes:
        with self.open() as (stream, _):
            return stream.read(n_bytes)

    def whole(self, limit_bytes: int) -> bytes:
        if len(content := self.start(limit_bytes + 1)) > limit_bytes:
            raise InputError(f"it is larger than the limit of {limit_bytes // 2**20} MB for such a file.")
        return content

    def is_workbook(self) -> bool:
        if self.start(4) != _ZIP:
            return False
        with self.open() as (stream, _), zipfile.ZipFile(stream) as archive:
            return "xl/workbook.xml" in archive.namelist()

    @contextmanager
    def named(self) -> Iterator[None]:
        """Puts the file's name before any error in reading it."""
        try:
            yield
        except FileError:
            raise
        except _DAMAGE as error:
            raise FileError(
                f"{self}: it is cut short or damaged ({str(error)[:100]}). Copy or export it again."
            ) from None
        except OSError as error:
            raise FileError(f"{self}: {error.strerror or error}.") from None
        except InputError as error:
            raise FileError(f"{self}: {error}") from error


class _Gunzip(gzip.GzipFile):
    def read(self, size: int | None = -1) -> bytes:
        block = super().read(-1 if size is None else size)
        check_unpacked(self.tell(), cast(io.IOBase, self.fileobj).tell())
        return block


def check_unpacked(n_bytes: int, n_packed_bytes: int, limit_bytes: int = MAX_UNPACKED_BYTES) -> None:
    if n_bytes > limit_bytes:
        raise InputError(f"it unpacks to more than the limit of {limit_bytes // 2**30} GB. Split it.")
    if n_bytes > max(RATIO_APPLIES_BYTES, MAX_PACKING_RATIO * n_packed_bytes):
        raise InputError(
            f"it unpacks to over {MAX_PACKING_RATIO} times its size, which is the limit. If it is a recording, "
            "unpack it first."
        )


def entries_in(path: Path) -> list[InputFile] | None:
    """The files of a folder or zip archive, without those that systems hide there. None for any other file."""
    whole = InputFile(path)
    with whole.named():
        if path.is_dir():
            entries = [InputFile(file) for file in path.iterdir() if file.is_file()]
        elif whole.start(4) == _ZIP and not whole.is_workbook():
            try:
                with zipfile.ZipFile(path) as archive:
                    members = [member for member in archive.infolist() if not member.filename.endswith("/")]
            except (NotImplementedError, ValueError) as error:
                raise zipfile.BadZipFile(error) from None
            check_unpacked(sum(member.file_size for member in members), path.stat().st_size)
            if any(member.filename == "content.xml" for member in members):
                raise InputError("this is an OpenDocument file. Save it as .xlsx or CSV.")
            entries = [InputFile(path, member.filename) for member in members]
        else:
            return None
        if len(entries) > MAX_FOLDER_FILES:
            raise InputError(f"it holds {len(entries):,} files; the limit is {MAX_FOLDER_FILES:,}.")
    return sorted((entry for entry in entries if not entry.name.startswith((".", "~$"))), key=str)
