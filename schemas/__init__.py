"""Messages, results and profiles. Their JSON Schemas are in the `json` folder beside this file."""

from .episodes import Episode
from .errors import InputError
from .history import Intake, ProfileChange, Revision
from .messages import Block, End, ModelUpdate, ProfileUpdate, Samples, decode_message, encode_message
from .models import Model
from .results import Bout, Event, Indicator, Intent, Quality, Rejection, Stride, Wear
from .subjects import Profile
from .trends import Alert, Day, Subject, Week

__all__ = [
    "Alert",
    "Block",
    "Bout",
    "Day",
    "End",
    "Episode",
    "Event",
    "Indicator",
    "InputError",
    "Intake",
    "Intent",
    "Model",
    "ModelUpdate",
    "Profile",
    "ProfileChange",
    "ProfileUpdate",
    "Quality",
    "Rejection",
    "Revision",
    "Samples",
    "Stride",
    "Subject",
    "Wear",
    "Week",
    "decode_message",
    "encode_message",
]
