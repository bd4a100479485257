"""Knows a block that is sent again as it was, so that a retry costs no healing."""

import struct
import zlib

from msgspec import Struct, field

from .pieces import Piece

_DIGEST = struct.Struct("<II")
_MAX_DIGESTS = 1024  # Some minutes of blocks. A resend from before them is known for one by the healer.


class Digests(Struct):
    packed: bytearray = field(default_factory=bytearray)

    def has_had(self, piece: Piece) -> bool:
        """It has from now on."""
        channels, times_us, values = piece.rows
        checksum = zlib.crc32(values.tobytes(), zlib.crc32("".join((piece.device, *channels)).encode()))
        digest = _DIGEST.pack(checksum, zlib.crc32(times_us.tobytes()))
        if digest in self.packed:
            return True
        self.packed += digest
        del self.packed[: -_MAX_DIGESTS * _DIGEST.size]
        return False

    def clear(self) -> None:
        self.packed.clear()
