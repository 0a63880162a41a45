"""Timeouts, retries and pacing on a bus with wire timing. Nothing here needs a fast machine."""

import threading
import time

from ite_hexapod_driver.pacing import PacedLoop
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.tables import MODEL_SPAN
from ite_sim_bridge.virtual_bus import packets
from servo_rig import Rig, both_protocols


@both_protocols
def test_a_timeout_keeps_the_replies_before_the_silent_servo(tmp_path, model):
    with Rig(tmp_path, model, latency_s=0.001) as rig:
        protocol = rig.bus.servos[0].kind.protocol
        rig.virtual["leg2_hip"].faults.silent = True  # id 3
        spans = dict.fromkeys([1, 2, 3, 4], MODEL_SPAN)
        with Port(rig.ports[0], 1_000_000, slack_s=0.5) as port:
            assert port.read(protocol, spans, patience_s=30).valid.keys() == {1, 2}


@both_protocols
def test_a_reply_that_came_after_its_timeout_is_not_the_next_answer(tmp_path, model):
    with Rig(tmp_path, model, latency_s=0.001) as rig, Port(rig.ports[0], 1_000_000) as port:
        servo = rig.virtual["leg0_hip"]
        servo.faults.late_s = 0.5
        assert not port.read(servo.kind.protocol, {1: MODEL_SPAN}).valid
        while port.line.getBytesAvailable() == 0:
            time.sleep(0.02)
        servo.faults.silent = True
        assert not port.read(servo.kind.protocol, {1: MODEL_SPAN}).valid


def test_a_cycle_with_no_time_left_reads_once_and_does_not_retry(tmp_path):
    with Rig(tmp_path, latency_s=0.001, reply_slack_s=0.5) as rig:
        rig.connect()
        rig.virtual["leg3_hip"].faults.silent = True
        with rig.listening() as heard:
            rig.step()
            assert [each.code for each in heard] == [packets.BULK_READ]
            assert len(rig.just_read()) == 9
            rig.step()  # now the doubtful servo is asked last
        assert len(rig.just_read()) == 17


def test_the_loop_does_not_catch_up_in_a_burst_and_keeps_its_error():
    starts, done = [], threading.Event()

    def cycle(late_s):
        starts.append(time.monotonic())
        if len(starts) == 1:
            time.sleep(0.2)
        if len(starts) == 6:
            done.set()
            raise RuntimeError("broken")

    loop = PacedLoop(0.02, cycle)
    assert done.wait(60)
    loop.stop()
    assert starts[-1] - starts[0] >= 0.2 + 4 * 0.02
    assert str(loop.error) == "broken"
