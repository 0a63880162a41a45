"""The twist of whole strides, summed as the robots walk. outcomes.py defines it."""

from ite_core.sim.batch.lanes import Lanes, dot, inlined, sqrt, vec


@inlined
def heading_of(quaternion: Lanes) -> Lanes:
    """(cos yaw, sin yaw)"""
    x, y, z, w = quaternion[0], quaternion[1], quaternion[2], quaternion[3]
    return _unit(vec(0.5 - y * y - z * z, w * z + x * y))


@inlined
def progress(before_m: Lanes, after_m: Lanes, heading_before: Lanes, heading: Lanes) -> Lanes:
    """What a tick adds to its stride: (x, y, turn), and the headings whose mean is wanted."""
    sine = heading_before[0] * heading[1] - heading_before[1] * heading[0]
    turn_rad = sine + sine * sine * sine * (1 / 6)  # arcsin
    return vec(after_m[:2] - before_m[:2], turn_rad, heading_before + heading)


@inlined
def stride_arc(summed: Lanes) -> Lanes:
    """(forward, leftward, turn) of a stride, from the sum of its ticks' progress."""
    chord, turn_rad, heading = summed[:2], summed[2], _unit(summed[3:])
    squared = turn_rad * turn_rad
    arc_per_chord = 1.0 + squared * (1 / 24 + squared * (7 / 5760))  # (a / 2) / sin(a / 2)
    local = vec(dot(chord, heading), heading[0] * chord[1] - heading[1] * chord[0])
    return vec(local * arc_per_chord, turn_rad)


@inlined
def _unit(v: Lanes) -> Lanes:
    return v * (1.0 / sqrt(dot(v, v) + 1e-20))
