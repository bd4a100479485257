"""Sending a control to the running service."""

from ..schemas.controls import Control, encode_control
from ..schemas.topics import INPUTS
from . import kafka


async def send_control(brokers: str, control: Control, partition: int | None = None) -> int:
    """Returns its offset, once Kafka has it."""
    value = encode_control(control)
    async with kafka.producer(brokers) as producer:
        sent = await producer.send_and_wait(INPUTS[control.setting], value, control.subject.encode(), partition)
    return int(sent.offset)
