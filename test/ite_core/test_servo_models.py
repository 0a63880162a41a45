import pytest

from ite_core.errors import IteError
from ite_core.robot.description import load_robot
from ite_core.robot.servo_models import SERVO_MODELS, servo_model


def test_the_mx_28_is_the_servo_of_the_papers_robot():
    spec, servo = servo_model("MX-28"), load_robot().servo
    for name in ("stall_torque_nm", "stiffness_nm_per_rad", "damping_nm_s_per_rad"):
        assert getattr(spec, name) == pytest.approx(getattr(servo, name), rel=0.01)
    assert spec.armature_kg_m2 == pytest.approx(servo.armature_kg_m2, rel=0.03)


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("ax12", "AX-12A"),
        ("AX-12+", "AX-12A"),
        ("mx-28at", "MX-28"),
        ("MX-64 (2.0)", "MX-64(2.0)"),
        ("XL430", "XL430-W250"),
        ("xm430_w350_r", "XM430-W350"),
        *((name, name) for name in SERVO_MODELS),
    ],
)
def test_a_model_is_found_as_people_write_it(typed, name):
    assert servo_model(typed).name == name


@pytest.mark.parametrize("typed", ["", "2", "XM430", "AX-12W", "SG90"])
def test_an_unknown_or_ambiguous_name_gets_the_list(typed):
    with pytest.raises(IteError, match="choose from AX-12A"):
        servo_model(typed)
