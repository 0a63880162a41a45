"""What the odometry, the driver and the operator have said."""
