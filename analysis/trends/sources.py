"""What a day's numbers rest on, and so which days can be compared."""

from collections import Counter
from collections.abc import Iterable, Mapping

from msgspec import Struct

from .measures import is_amount, is_spatial

_LEAST_SHARE = 0.2  # Of a day's strides. A sensor with fewer cannot move its numbers far.
_NOT_IN_0_1 = {"wrist", "pocket", "chest", "thigh", "foot_acc", "shank_acc"}


class Basis(Struct, frozen=True, omit_defaults=True):
    """As the columns of `days`. Release 0.1.0 noted none of it."""

    source: str | None = None
    speed_source: str | None = None
    wear_by_site: dict[str, float] = {}
    versions: dict[str, int] = {}

    @classmethod
    def of(
        cls, bouts: Iterable[Mapping[str, tuple[int, int]]], wear_by_site: dict[str, float], versions: dict[str, int]
    ) -> "Basis":
        strides: Counter[str] = Counter()
        measured: Counter[str] = Counter()
        for kinds in bouts:
            for kind, (n_strides, n_measured) in kinds.items():
                strides[kind] += n_strides
                measured[kind] += n_measured
        worn = "+".join(sorted({kind_of(site) for site in wear_by_site}))
        return cls(_main(strides) or worn or None, _main(measured), wear_by_site, versions)

    def source_of(self, measure: str) -> str | None:
        """A sensor that only counts steps gives no length and no indicator."""
        return self.speed_source or self.source if is_spatial(measure) or "/" in measure else self.source

    def version_of(self, measure: str) -> int:
        """Values of two versions are not comparable. Since 0.1.0, the lower back has other steps and lengths."""
        is_by_back = "lower_back" in (self.source_of(measure) or "")
        is_revised = is_by_back and (is_spatial(measure) or is_amount(measure))
        return self.versions.get(measure.removesuffix("/left").removesuffix("/right"), 1) + is_revised

    def was_worn(self, source: str) -> bool:
        worn = {kind_of(site) for site in self.wear_by_site}
        return worn.issuperset(source.split("+"))


def kind_of(site: str) -> str:
    """Left and right are alike."""
    return site.removeprefix("left_").removeprefix("right_")


def could_be_unnoted(source: str | None) -> bool:
    """Whether a day of release 0.1.0 can have rested on this."""
    return source is None or _NOT_IN_0_1.isdisjoint(source.split("+"))


def _main(strides: Counter[str]) -> str | None:
    least = _LEAST_SHARE * strides.total()
    return "+".join(sorted(kind for kind, n_strides in strides.items() if n_strides and n_strides >= least)) or None
