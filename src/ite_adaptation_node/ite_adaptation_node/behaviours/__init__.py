"""What the robot can be doing. Each behaviour steps, and returns its status."""
