"""The robot: its description, its damages, and the model that simulators build from both."""
