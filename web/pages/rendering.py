"""The templates, which escape all text, and the self-contained report."""

from datetime import UTC, datetime, timedelta
from importlib.resources import files
from typing import Any

import jinja2

from ...schemas.trends import Alert
from ...schemas.versions import ENGINE_VERSION
from ..queries.dossier import QUALITY_DAYS, Dossier, gather, with_damage
from ..queries.roster import Person, Roster
from ..queries.timeline import timelines_of
from . import wording
from .baselines import BASELINES, deeds_of, resets_of
from .bookkeeping import ledger_of
from .episodes import KINDS, day_lines_of, duration, pictures_of
from .fleet import group_of
from .indicators import cards_of
from .sources import source_name
from .strides import walking_of
from .trends import RECENT_DAYS, activities_of, coverage_of, learning_of, trends_of

_REPORT_STRIDES = 5000  # About 45 minutes of walking.

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.globals.update(say=wording, version=ENGINE_VERSION, recent_days=RECENT_DAYS, quality_days=QUALITY_DAYS)
_TEMPLATES.globals.update(episode_kinds=KINDS, duration=duration, source_name=source_name, group_of=group_of)
_TEMPLATES.globals.update(baseline_names=BASELINES, deeds_of=deeds_of, resets_of=resets_of)


def static_file(name: str) -> str:
    return (files(__package__) / "static" / name).read_text("utf-8")


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(now=datetime.now(UTC), **values)


def sections_of(dossier: Dossier) -> dict[str, Any]:
    """What the subject's page and the report share."""
    return {
        "dossier": dossier,
        "trends": trends_of(dossier),
        "activities": activities_of(dossier),
        "coverage": coverage_of(dossier),
        "cards": cards_of(dossier.indicators),
        "learning": learning_of(dossier),
        "day_lines": day_lines_of(dossier),
        "ledger": ledger_of(dossier),
    }


def render_report(roster: Roster, person: Person, alerts: list[Alert], n_days: int) -> str:
    """A page that needs no other file, and has no script."""
    dossiers = [gather(roster, record, alerts, n_days, _REPORT_STRIDES, today=None) for record in person.settings]
    parts = []
    for dossier in dossiers:
        first_day = max(dossier.first_day, dossier.last_day - timedelta(days=RECENT_DAYS - 1))
        pictures = pictures_of(dossier, timelines_of(roster.archive, dossier.record, first_day, dossier.last_day))
        more = {"walking": walking_of(dossier.strides), "pictures": [found for found in pictures if found.has_episodes]}
        parts.append(sections_of(with_damage(roster.archive, dossier)) | more)
    styles = static_file("page.css") + static_file("plots.css")
    return render("report.html", person=person, parts=parts, styles=styles)
