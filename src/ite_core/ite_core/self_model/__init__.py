"""Recorded motion in, robots that would have moved that way out."""

from ite_core.self_model.fitting import fit
from ite_core.self_model.model import SelfModel
from ite_core.self_model.recorder import MotionRecorder
from ite_core.self_model.recording import Recording

__all__ = ["MotionRecorder", "Recording", "SelfModel", "fit"]
