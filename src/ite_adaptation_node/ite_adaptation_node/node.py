"""Starts the adaptation node: `python -m ite_adaptation_node.node`."""

from ite_adaptation_node.ros.node import main

if __name__ == "__main__":
    main()
