"""What `run_node` does for every node, in a process of its own."""

from ros_helpers import Probe

COUNTER = """
import gc
from rclpy.node import Node
from ite_ros_support.running import run_node

class Counter(Node):
    def __init__(self):
        super().__init__("counter")
        self.loaded = [[] for _ in range(100_000)]

    def spin(self, executor, stopping):
        print(len(gc.get_objects()))
        stopping.set()

run_node(Counter)
"""


def test_a_collection_of_garbage_does_not_look_through_what_was_loaded_at_the_start(tmp_path):
    (tmp_path / "counter.py").write_text(COUNTER)
    with Probe() as probe:
        output = probe.start(tmp_path / "counter.py", capture=True).communicate()[0]
    assert int(output) < 1000
