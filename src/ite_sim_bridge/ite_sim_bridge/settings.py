"""The parameters of the sim bridge."""

from dataclasses import dataclass

from ite_core.files.config import setting


@dataclass(frozen=True)
class BridgeSettings:
    port: str = setting("", "Where the virtual servo bus appears; give the driver the same path")
    description: str = setting("", "Robot description file; empty for the shipped hexapod")
    damage: str = setting("", "Damage at the start, such as C4 or leg1:removed,leg3:unpowered")
    slope_deg: float = setting(0.0, "Slope of the floor, uphill along x", low=-45, high=45)
    damage_file: str = setting("", "Keeps the damage across a restart of this node; empty: none")
    camera: bool = setting(True, "Render colour and depth")
    publish_odom: bool = setting(False, "Send the true pose on odom and /tf too")
    seed: int = setting(0, "Seed of the room and of the sensors' noise", low=0, high=2**31 - 1)


@dataclass(frozen=True)
class BulletSettings(BridgeSettings):
    people: int = setting(0, "How many people cross the camera's view", low=0, high=10)
    gui: bool = setting(False, "Show PyBullet's window")
    ticks_per_frame: int = setting(2, "30 ms ticks from one frame to the next", low=1, high=33)
    real_time_factor: float = setting(
        1.0, "Simulated seconds a second, at most; 0 for no limit", low=0, high=1000
    )
    paused: bool = setting(False, "Hold the clock at the start, until ~/run_until is called")
    lockstep_nodes: tuple[str, ...] = setting((), "The nodes that the clock waits for")
    patience_s: float = setting(
        30.0, "Wall time after which a node that lives but hangs is left behind", low=0.1, high=1e6
    )
