"""Tells a servo that a brown-out has reset to the factory's id from one that is gone."""

from ite_core.errors import IteError
from ite_hexapod_driver.models import find_model
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.tables import BAUDS, MODEL_SPAN

FACTORY_ID = 1
FACTORY_BAUD = 57600  # but an AX has 1 Mbaud
LIKELY = "likely been reset"


def likely_reset(joint_name: str) -> str:
    """Completes "servo 12 ..."."""
    return (
        f"does not answer, while an unexpected servo does at id {FACTORY_ID}, so it has {LIKELY} "
        "to the factory's settings; connect it alone and run `ite servos calibrate "
        f"--assign-ids --joint {joint_name}` with your --port and --description"
    )


def servo_at_factory_id(port: Port, protocols: list[int]) -> bool:
    for protocol in protocols:
        valid, garbled = port.read(protocol, {FACTORY_ID: MODEL_SPAN})
        numbers = [int.from_bytes(reply.data[:2], "little") for reply in valid.values()]
        if garbled or any(find_model(number, protocol) for number in numbers):
            return True
    return False


def servo_at_factory_baud(port: Port) -> bool:
    """Changing the rate takes too long for a robot that is walking."""
    baud = port.line.baudrate
    if baud == FACTORY_BAUD:
        return False
    port.flush()
    try:
        port.line.set_baud(FACTORY_BAUD)
    except IteError:  # not every adapter has every rate
        port.line.set_baud(baud)
        return False
    found = servo_at_factory_id(port, list(BAUDS))
    port.line.set_baud(baud)
    return found
