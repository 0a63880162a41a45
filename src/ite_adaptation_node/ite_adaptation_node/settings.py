"""The adaptation node's parameters."""

from dataclasses import dataclass

from ite_core.files.config import setting

LIVE = ("auto_adapt", "confirm_trials", "max_trials", "radius_m", "max_load")


# Not frozen: the parts of the state machine share one instance, and see a LIVE change at once.
@dataclass
class Settings:
    map: str = setting("", "Repertoire files, separated by commas; empty for the shipped one")
    policy: str = setting("", "A file from `ite policy learn`, to pick the gait for each slope")
    description: str = setting("", "The robot's description; empty for the shipped one")
    allow_other_robot: bool = setting(False, "Accept a map or policy made for other mechanics")
    state_dir: str = setting("", "Where logs and the gait are kept; empty for $ROS_HOME/ite/robot")
    walk_on_start: bool = setting(False, "Walk, or finish an adaptation, without being asked")

    stamped_cmd_vel: bool = setting(False, "Take TwistStamped on cmd_vel, instead of Twist")
    cmd_vel_timeout_s: float = setting(0.5, "Stand without a command this long", low=0.05, high=5)
    max_load: float = setting(
        0.33, "The hottest servo's RMS current, as a share of its stall current", low=0.05, high=1
    )

    method: str = setting("default", "The search method", choices=("default", "paper"))
    seed: int = setting(0, "Breaks ties in the search", low=0, high=2**32 - 1)
    max_trials: int = setting(20, "The most trials in one adaptation", low=1, high=1000)
    trial_seconds: int = setting(5, "Whole gait periods measured in a trial", low=1, high=30)
    settle_s: float = setting(0.5, "Wait after a change of gait, before measuring", low=0, high=5)
    min_speed_m_s: float = setting(0.03, "A slower gait does not count as walking", low=0, high=1)
    confirm_trials: bool = setting(False, "Stand before each trial until ~/confirm is called")
    radius_m: float = setting(5.0, "Trials stay this near to their start", low=0.2, high=10_000)
    max_tilt_deg: float = setting(35.0, "More tilt ends a trial at once", low=5, high=90)
    lift_height_m: float = setting(0.15, "A steep rise of this much is a lift", low=0.05, high=10)

    auto_adapt: bool = setting(True, "Adapt unasked after a drop in speed or a repair")
    drop_share: float = setting(0.2, "The share of speed whose loss is a drop", low=0.05, high=0.9)
    drop_seconds: float = setting(2.5, "A shorter drop is a stumble", low=1, high=60)
    use_servo_faults: bool = setting(True, "Take servo faults as hints of damage and repair")
    max_auto_adaptations: int = setting(
        3, "Unasked adaptations in a row before it stops and asks for help", low=1, high=20
    )
    stable_s: float = setting(300.0, "Good walking that ends such a row", low=10, high=86_400)
    recheck_s: float = setting(
        600.0,
        "Walking before the gait from before a damage is tried again; doubles each time; 0: never",
        low=0,
        high=86_400,
    )

    odometry_timeout_s: float = setting(0.6, "Stand without a pose for this long", low=0.1, high=5)
    driver_timeout_s: float = setting(
        0.75, "Stand without servo_health for this long; 0 for a driver without it", low=0, high=5
    )
    pause_timeout_s: float = setting(
        60.0, "Give up waiting for the odometry or the driver", low=1, high=3600
    )
    operator_timeout_s: float = setting(600.0, "Give up waiting for a person", low=1, high=86_400)
