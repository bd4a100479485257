"""What the analysis has to say about its input."""

from typing import NamedTuple

from .instants import to_datetime
from .results import Origin, Quality


class Finding(NamedTuple):
    time_us: int
    site: str | None
    kind: str
    detail: str
    duration_s: float | None = None

    def record(self, origin: Origin) -> Quality:
        return Quality(
            **origin.identify(Quality, self.time_us, self.site or "", self.kind, self.detail),
            time=to_datetime(self.time_us),
            site=self.site,
            kind=self.kind,
            detail=self.detail,
            duration_s=self.duration_s,
        )
