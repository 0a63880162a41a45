"""The node and its client: the only folder that imports ROS."""
