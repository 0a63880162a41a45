"""The files that the node reads, and those that outlive it."""
