"""Which part of the body each marker is on, from its name or from the profile."""

import re
from collections.abc import Iterable
from functools import lru_cache

from ....schemas.lab import FOOT_PARTS
from ....schemas.subjects import Profile

# Names are compared in lower case, without punctuation, and without their side.
_CENTRAL = {
    "com": "com",
    "sacrum": "v?sac(r|ral|rum)?|midpsis?",
    "pelvis": r"(pelvis|pelv|pv)\d?",
    "head": r"(top|front|rear)?head(top)?\d?|[lr]([fb]hd|temple|head)",
}
_SIDED = {
    "heel": "hee|heel(top|bottom|lateral)?|cal|calc|calcaneus|ca|fcc",
    "toe": "toe(tip|lat|med)?|(mt|mtp|mh|met|fm)[1-5]|[1-5](mt|mth|met)",
    "foot": r"(foot|ft)\d?|midfoot(sup|lat|med)?",
    "ankle": "(ank|ankle)(lat|med)?|[lm]mal|[lm]m|med|ajc|fal|tam",
    "shank": r"(tib|tb|sk|sha)\d?|shank(\d|upper|front|rear|(top|bottom)(lateral|medial))?",
    "knee": "(kne|knee)(lat|med)?|knm|[lm]fc|[lm]ek|kjc|f[lm]e",
    "thigh": r"(thi|th|fem)\d?|thigh(\d|upper|front|rear|(top|bottom)(lateral|medial))?",
    "hip": "hjc",
    "trochanter": "gtr|gtro|troc|troch|trochanter|ftc",
    "asis": "asis?|sias|ias",
    "psis": "psis?|sips|ips",
    "shoulder": "sho|shoulder|acr|acromi(on|um)|sae",
    "elbow": "elb|elbow(lat|med)?|[lm]el|ejc",
    "wrist": "wr[abi]|wrist(lat|med)?|fa(radius|ulna)",
}
_PATTERNS = [
    *((re.compile(names), landmark) for landmark, names in _CENTRAL.items()),
    *(
        (re.compile(form.format(side=f"({side}|{side[0]})", names=f"({names})")), f"{side}_{part}")
        for form in ("{side}{names}", "{names}{side}")
        for side in ("left", "right")
        for part, names in _SIDED.items()
    ),
]

Markers = dict[str, tuple[str, ...]]


def landmark_of(marker: str) -> str:
    """`none` for a name that is not recognised."""
    plain = re.sub("[^a-z0-9]", "", marker.lower())
    return next((landmark for pattern, landmark in _PATTERNS if pattern.fullmatch(plain)), "none")


def markers_of(signals: Iterable[str], profile: Profile) -> Markers:
    """The position signals of each landmark, sorted by name. The result is shared: do not change it."""
    return _markers_of(tuple(signals), tuple(profile.lab.markers.items()))


@lru_cache(maxsize=256)
def _markers_of(signals: tuple[str, ...], mapping: tuple[tuple[str, str], ...]) -> Markers:
    given, found = dict(mapping), Markers()
    for signal in sorted(signals):
        marker, _, quantity = signal.rpartition(".")
        if quantity == "pos":
            landmark = given.get(marker) or landmark_of(marker)
            found[landmark] = (*found.get(landmark, ()), signal)
    return found


def foot_markers(markers: Markers, side: str) -> list[str]:
    """From the heel to the toes."""
    return [signal for part in FOOT_PARTS for signal in markers.get(f"{side}_{part}", ())]
