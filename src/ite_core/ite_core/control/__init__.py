"""From a gait to joint angles."""
