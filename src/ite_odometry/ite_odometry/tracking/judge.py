"""Whether a frame is usable and a fit believable, and if not, why."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ite_odometry.tracking.pyramid import MIN_DEPTH_SHARE, Pyramid
from ite_odometry.tracking.refine import Fit

_DARK = 0.04  # mean brightness, of 1
_UNIFORM = 0.005  # its standard deviation
_LOST_AGREEMENT, _DOUBTFUL_AGREEMENT = 0.15, 0.3
_LOST_OVERLAP, _DOUBTFUL_OVERLAP = 0.12, 0.25
_LOST_CONFLICT, _DOUBTFUL_CONFLICT = 0.4, 0.25
_LOST_STD_M, _DOUBTFUL_STD_M = 0.04, 0.008
_PLAUSIBLE_M = (0.015, 50.0)
_MIN_SHARPNESS = 0.37


class State(IntEnum):
    """The values are those of ite_msgs/OdomStatus."""

    OK = 0
    DEGRADED = 1
    LOST = 2


@dataclass(frozen=True)
class Verdict:
    state: State = State.OK
    reason: str = ""
    detail: str = ""


def lost(reason: str, detail: str) -> Verdict:
    return Verdict(State.LOST, reason, detail)


def degraded(reason: str, detail: str) -> Verdict:
    return Verdict(State.DEGRADED, reason, detail)


def worst(*verdicts: Verdict) -> Verdict:
    """The worst state, with the first reason given: name causes before their symptoms."""
    named = next((verdict for verdict in verdicts if verdict.reason), Verdict())
    return Verdict(max(verdict.state for verdict in verdicts), named.reason, named.detail)


@dataclass(frozen=True)
class Senses:
    """Which of a frame's two images say anything new."""

    texture: bool
    geometry: bool
    verdict: Verdict


def judge_images(pyramid: Pyramid, colour_repeats: bool, depth_repeats: bool) -> Senses:
    gray = pyramid.frame.gray
    rows, columns = (side // 8 for side in gray.shape)
    patches = sum(gray[k::8, k::8][:rows, :columns] for k in range(8)) / 8  # evens out the noise
    dark = np.mean(patches) < _DARK
    has_texture = not dark and float(np.std(patches)) > _UNIFORM
    has_depth = pyramid.depth_share > MIN_DEPTH_SHARE
    if not has_depth and (units := _wrong_units(pyramid.frame.depth_m)):
        return Senses(False, False, lost("wrong_scale", units))
    if not has_texture and not has_depth:
        return Senses(
            False, False, lost("covered", "no picture and no depth: is the lens covered?")
        )
    if colour_repeats and depth_repeats:
        return Senses(False, False, degraded("frozen", "the camera repeats the same frame"))
    if not has_depth:
        detail = f"only {pyramid.depth_share:.0%} of the pixels have depth: too near or too far?"
        return Senses(not colour_repeats, False, degraded("no_depth", detail))
    if depth_repeats:
        verdict = degraded("frozen_depth", "the depth image repeats while the colour changes")
        return Senses(has_texture, False, verdict)
    if dark:
        return Senses(False, True, degraded("dark", "the colour image is black: turn on a light"))
    if not has_texture:
        return Senses(False, True, degraded("featureless", "the colour image is one flat tone"))
    if colour_repeats:
        verdict = degraded("frozen_color", "the colour image repeats while the depth changes")
        return Senses(False, True, verdict)
    if pyramid.sharpness < _MIN_SHARPNESS:
        verdict = degraded("blur", "the colour image is blurred: shorten the exposure or focus it")
        return Senses(True, True, verdict)
    return Senses(True, True, Verdict())


def _wrong_units(depth_m: np.ndarray) -> str:
    known = depth_m[depth_m > 0]
    typical_m = float(np.median(known)) if known.size > MIN_DEPTH_SHARE * depth_m.size else 1.0
    if _PLAUSIBLE_M[0] < typical_m < _PLAUSIBLE_M[1]:
        return ""
    units, unit_m = ("millimetres", 0.001) if typical_m > 1 else ("metres", 1)
    return (
        f"the typical depth is {typical_m:.3g} m, so its units are wrong: "
        f"if they are {units}, set depth_unit_m to {unit_m}"
    )


def support(fit: Fit) -> float:
    """One number, 0 to 1, by which to choose among fits of the same two frames."""
    precision = 1 / (1 + (fit.position_std_m / _LOST_STD_M) ** 2)
    agreement = min(fit.agreement, 2 * fit.texture_agreement)
    return agreement * (1 - fit.conflict) * min(1.0, fit.overlap / 0.4) * precision


def judge_fit(fit: Fit) -> Verdict:
    verdicts = [
        _graded(
            -fit.overlap,
            (-_DOUBTFUL_OVERLAP, -_LOST_OVERLAP),
            "low_overlap",
            f"only {fit.overlap:.0%} of the earlier view is still in sight",
        ),
        _graded(
            fit.conflict,
            (_DOUBTFUL_CONFLICT, _LOST_CONFLICT),
            "mismatch",
            f"{fit.conflict:.0%} of the depth contradicts the earlier view: is something moving?",
        ),
        _graded(
            -fit.agreement,
            (-_DOUBTFUL_AGREEMENT, -_LOST_AGREEMENT),
            "featureless",
            "neither texture nor shape fixes the motion in every direction",
        ),
        _graded(
            fit.position_std_m,
            (_DOUBTFUL_STD_M, _LOST_STD_M),
            "featureless",
            f"the few features in view fix the position only to {fit.position_std_m:.3f} m",
        ),
    ]
    # Shape alone could be a depth sensor's fixed pattern, agreeing with itself on a flat floor.
    if fit.texture_agreement < _DOUBTFUL_AGREEMENT:
        verdicts.append(degraded("mismatch", "the shapes fit the earlier view but not the colours"))
    return worst(*verdicts)


def judge_speed(step: np.ndarray, seconds: float, max_m_s: float, max_rad_s: float) -> Verdict:
    # Stamps jitter, so two frames never count as closer together than at 30 Hz.
    speed, turn = np.linalg.norm(step.reshape(2, 3), axis=1) / max(seconds, 1 / 30)
    if speed > max_m_s or turn > max_rad_s:
        return lost("too_fast", f"{speed:.1f} m/s and {turn:.1f} rad/s is not a plausible motion")
    return Verdict()


def _graded(value: float, limits: tuple[float, float], reason: str, detail: str) -> Verdict:
    state = State(sum(not value <= limit for limit in limits))
    return Verdict(state, reason, detail) if state else Verdict()
