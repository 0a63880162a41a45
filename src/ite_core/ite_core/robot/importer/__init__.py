"""From the owner's URDF or xacro to a robot description."""
