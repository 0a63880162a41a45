"""Changes what a servo stores, on request. EEPROM wears, so equal values are left alone."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from ite_core.errors import IteError, unknown_choice
from ite_hexapod_driver.audit import RESTORABLE
from ite_hexapod_driver.identity import identify
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.scan import TRIES, Found
from ite_hexapod_driver.stored import Stored
from ite_hexapod_driver.tables import STARTUP_TORQUE

WRITE_TIME_S = 0.05  # a servo does not listen while it stores a value


class Changes(NamedTuple):
    new_id: int | None = None
    baud: int | None = None
    return_delay_us: int | None = None
    restore: Sequence[str] = ()  # keys of RESTORABLE


def planned_values(servo: Found, changes: Changes) -> dict[str, int]:
    """The registers that have to change; an IteError if they cannot."""
    stored, status = servo.identity.stored, servo.identity.status
    if stored is None:
        raise IteError(f"servo {servo.servo_id} {servo.identity.problem}")
    values = _differing(stored, servo, changes)
    # Protocol 2.0 locks its EEPROM under torque, and on 1.0 a new mode could make the joint leap.
    needs_limp = values and (servo.protocol == 2 or changes.restore)
    if needs_limp and status and status.torque_on and not _starts_with_torque(stored):
        raise IteError(
            f"servo {servo.servo_id} has its torque on, which locks its settings; support the "
            "robot, switch its power off and on, and try again"
        )
    return values


def change_servo(port: Port, servo: Found, changes: Changes) -> Found:
    """The servo as it answers afterwards."""
    values, stored, servo_id = planned_values(servo, changes), servo.identity.stored, servo.servo_id
    assert stored
    port.line.set_baud(servo.baud)
    if values and _starts_with_torque(stored):  # no power cycle would ever unlock it
        port.write(servo.protocol, {servo_id: [stored.table.switch(False)]})
    for name, value in values.items():
        port.write(servo.protocol, {servo_id: [stored.model.eeprom[name].write(value)]})
        port.flush()
        if not port.simulated:
            time.sleep(WRITE_TIME_S)
        servo_id = value if name == "id" else servo_id
    baud = changes.baud or servo.baud
    port.line.set_baud(baud)
    identity = identify(port, servo.protocol, servo_id, TRIES)
    if identity and identity.stored:
        changed = Found(servo_id, servo.protocol, baud, identity)
        if not _differing(identity.stored, changed, changes):
            return changed
    raise IteError(
        f"servo {servo.servo_id} did not take its new settings; check its cable, switch its power "
        f"off and on, and see where it is now with `ite servos scan --port {port.path}`"
    )


def _differing(stored: Stored, servo: Found, changes: Changes) -> dict[str, int]:
    """In the order of writing: after the id and the baud rate it is no longer where it was."""
    registers, codes = stored.model.eeprom, stored.table.baud_codes
    names = [name for key in changes.restore for name in RESTORABLE[key] if name in registers]
    values = {name: registers[name].factory for name in names}
    if changes.return_delay_us is not None:
        values["return_delay"] = changes.return_delay_us // 2
    if changes.new_id is not None:
        values["id"] = changes.new_id
    if changes.baud is not None and changes.baud != servo.baud:
        if changes.baud not in codes:
            raise unknown_choice(
                f"baud rate for an {servo.model_name}", changes.baud, map(str, codes)
            )
        values["baud"] = codes[changes.baud]
    return {name: value for name, value in values.items() if stored[name] != value}


def _starts_with_torque(stored: Stored) -> bool:
    return bool(stored.get("startup_configuration") & STARTUP_TORQUE)
