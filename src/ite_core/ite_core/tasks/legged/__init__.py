"""A legged robot that must keep walking."""
