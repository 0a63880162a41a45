"""Why the robot must stand, and the bounds of its trials."""
