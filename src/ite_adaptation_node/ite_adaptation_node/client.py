"""The public name of the adaptation node's Python client."""

from ite_adaptation_node.ros.client import AdaptationClient

__all__ = ["AdaptationClient"]
