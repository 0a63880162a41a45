"""The pilot: commands in, strides out, on a robot that may be damaged at any moment."""

from ite_core.control.twist import Twist
from ite_core.tasks.legged.pilot.option import Capability
from ite_core.tasks.legged.pilot.pilot import Pilot
from ite_core.tasks.legged.pilot.settings import Activity, Alarm, PilotSettings, Step, Stint

__all__ = ["Activity", "Alarm", "Capability", "Pilot", "PilotSettings", "Step", "Stint", "Twist"]
