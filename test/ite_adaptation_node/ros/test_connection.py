"""Calls to a node that is slow to find its client, as on a network that loses packets."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from ros_helpers import Probe  # isort: skip  (skips this module without ROS)
from rcl_interfaces.srv import ListParameters
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from ite_adaptation_node.ros import connection
from ite_core.errors import IteError


def call_a_node(ignores, is_stop=False):
    """How many greetings it had heard at each request. With None it serves no parameters."""
    greetings, heard, never = [], [], Future()

    async def on_greeting(request, response):
        greetings.append(request)
        if len(greetings) <= ignores or (is_stop and not heard):
            await never
        return response

    def on_request(_, response):
        heard.append(len(greetings))
        response.success = True
        return response

    with Probe() as probe, ThreadPoolExecutor(1) as pool:
        if ignores is not None:
            group = ReentrantCallbackGroup()
            probe.node.create_service(
                ListParameters, "far/list_parameters", on_greeting, callback_group=group
            )
        probe.node.create_service(Trigger, "far/act", on_request)
        with probe.domain.entered():
            ros = connection.Connection(timeout_s=60)
        with ros:
            called = pool.submit(ros.call, Trigger, "far/act", is_stop=is_stop)
            probe.wait_for(called.done)
            assert called.result().success
    return heard


def test_a_request_is_sent_once_and_only_when_it_can_be_answered(monkeypatch):
    monkeypatch.setattr(connection, "GREETING_S", 0.01)
    [greetings] = call_a_node(ignores=12)
    assert greetings > 12


def test_a_stop_reaches_a_node_that_has_answered_no_greeting():
    assert len(call_a_node(ignores=0, is_stop=True)) == 2


def test_a_node_without_parameters_is_called_all_the_same(monkeypatch):
    monkeypatch.setattr(connection, "NOBODY_TO_GREET_S", 1.0)
    assert call_a_node(ignores=None) == [0]


def test_silence_names_the_domain_that_the_connection_is_in():
    with Probe() as probe:
        with probe.domain.entered():
            ros = connection.Connection(timeout_s=0.1)
        with ros, pytest.raises(IteError, match=rf"ROS_DOMAIN_ID \(now {probe.domain.id}\)"):
            ros.call(Trigger, "far/act")
