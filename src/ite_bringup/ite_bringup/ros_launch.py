"""A plan as a description for `ros2 launch`."""

import atexit
import difflib
import os
import shutil
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from ite_bringup.arguments import argument_names, describe_arguments
from ite_bringup.locations import find_program
from ite_bringup.parameters import NODES
from ite_bringup.plan import Plan, known_parameters
from ite_bringup.process import GRACE_S
from ite_bringup.program import RESPAWN_DELAY_S, Program, RestartPolicy
from ite_core.errors import IteError


def launch_description(kind: str) -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(row.name, default_value=row.default, description=row.description)
        for row in describe_arguments(kind)
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_actions, args=[kind])])


def _actions(context: LaunchContext, kind: str) -> list[Any]:
    given, ignored = _sort_configurations(context, kind)
    # A launch file that includes this one may have pushed a namespace.
    pushed = context.launch_configurations.get("ros_namespace") or ""
    if not given["namespace"].startswith("/"):
        given["namespace"] = f"{pushed}/{given['namespace']}"
    plan = Plan(kind, given, context.environment)
    atexit.register(plan.close)
    added = {name: text for name, text in plan.environment.items() if os.environ.get(name) != text}
    notes = [LogInfo(msg=f"{name}:= means nothing to the ITE stack") for name in ignored]
    options: dict[str, Any] = {"additional_env": added}
    if shutil.which("setpriv") and not context.launch_configurations.get("launch-prefix"):
        # After SIGTERM or SIGKILL, `ros2 launch` leaves its processes running: a robot that walks.
        options["prefix"] = "setpriv --pdeathsig TERM"
    return [*notes, *(_action(program, options) for program in plan.programs)]


def _sort_configurations(context: LaunchContext, kind: str) -> tuple[dict[str, str], list[str]]:
    """Ours, and the names on the command line that are not.

    An including launch file's arguments are visible too, so a name is passed on, to be refused,
    only if it was typed and is nearly one of ours.
    """
    known = [*argument_names(kind), *known_parameters(kind)]
    typed = [word.partition(":=")[0] for word in context.argv]
    given, ignored = {}, []
    for name, value in context.launch_configurations.items():
        is_misspelt = name in typed and difflib.get_close_matches(name, known, cutoff=0.8)
        if name in known or name.partition(".")[0] in NODES or is_misspelt:
            given[name] = str(value)
        elif name in typed:
            ignored.append(name)
    return given, ignored


def _action(program: Program, shared_options: dict[str, Any]) -> ExecuteProcess:
    restarts = RestartPolicy(program)

    def on_exit(event: Any, context: LaunchContext) -> list[Any]:
        cause = None if context.is_shutdown else restarts.why_fatal(event.returncode)
        if cause is None:
            return []
        return [Shutdown(reason=cause), OpaqueFunction(function=_fail, args=[cause])]

    options: dict[str, Any] = shared_options | {
        "output": "screen",
        "respawn": program.respawn,
        "respawn_delay": RESPAWN_DELAY_S,
        "sigterm_timeout": str(GRACE_S),
        "on_exit": on_exit,
    }
    if not program.is_node:
        return ExecuteProcess(cmd=program.command, name=program.name, **options)
    installed = find_program(*program.installed_as) if program.installed_as else None
    executable, *arguments = [installed] if installed else program.command
    return Node(
        executable=executable,
        arguments=arguments,
        exec_name=program.name,
        namespace=f"/{program.namespace}",
        ros_arguments=program.ros_arguments(),
        **options,
    )


def _fail(_: LaunchContext, cause: str) -> None:
    """Only an exception makes `ros2 launch` end with a status other than 0."""
    raise IteError(cause)
