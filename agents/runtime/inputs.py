"""What the two agents on the input topics share: reading a message, and knowing where its subject belongs."""

from ...schemas.channels import Setting
from ...schemas.controls import Control, decode_control
from ...schemas.errands import Errand, decode_errand
from ...schemas.errors import MessageError
from ...schemas.messages import MAX_MESSAGE_BYTES, Message, decode_message
from ...schemas.topics import INPUTS
from .outbox import Delivery, Outbox, Outgoing
from .stage import Stage
from .transaction import partition_of

_MAX_CONTROL_BYTES = MAX_MESSAGE_BYTES + 2**16  # A correction can hold a model.
_SETTINGS = {topic: setting for setting, topic in INPUTS.items()}


class WrongKeyError(MessageError):
    def __init__(self, subject: str) -> None:
        super().__init__("wrong_key", f"The message's key must be its subject, {subject}.")
        self.subject = subject


class InputStage(Stage):
    consumes = tuple(INPUTS.values())

    @property
    def setting(self) -> Setting:
        return _SETTINGS[self.partition.topic]

    def decode(self, delivery: Delivery) -> Message | Control | Errand:
        """Raises `MessageError` for what is none of these, or is not of its key's subject and this topic."""
        try:
            message = decode_message(delivery.value)
        except MessageError:
            is_small = len(delivery.value) <= _MAX_CONTROL_BYTES
            other = (decode_control(delivery.value) if is_small else None) or decode_errand(delivery.value)
            if other and (other.subject.encode(), getattr(other, "setting", self.setting)) == (
                delivery.key,
                self.setting,
            ):
                return other
            raise
        if message.subject.encode() != delivery.key:
            raise WrongKeyError(message.subject)
        return message

    def home_of(self, subject: str) -> int:
        """The one partition that keeps the subject's state, whichever a sender's client has chosen."""
        n_partitions = self.partition_counts.get(self.partition.topic)
        return partition_of(subject.encode(), n_partitions) if n_partitions else self.partition.partition

    def write_to_input(self, outbox: Outbox, subject: str, value: bytes) -> None:
        outbox.direct.append(Outgoing(self.partition.topic, subject.encode(), value, self.home_of(subject)))
