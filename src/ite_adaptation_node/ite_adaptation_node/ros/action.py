"""The `~/adapt` action: one goal follows one adaptation."""

from collections.abc import Callable

from ite_msgs.action import Adapt
from ite_msgs.msg import Trial
from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from ite_adaptation_node.codes import Code, Progress, Refusal
from ite_adaptation_node.ros.messages import result_message
from ite_adaptation_node.supervisor import Supervisor
from ite_core.adapt.search import MAX_TRIALS
from ite_core.errors import IteError


class AdaptAction:
    """Every goal is accepted, since a rejection could carry no code and no reason."""

    def __init__(self, node: Node, supervisor: Supervisor, stop: Callable[[str], None]) -> None:
        self._node = node
        self._supervisor = supervisor
        self._stop = stop
        # By the number of the adaptation that each follows.
        self._goals: dict[int, tuple[ServerGoalHandle, Future]] = {}
        self._server = ActionServer(
            node, Adapt, "~/adapt", self._execute, cancel_callback=self._cancel
        )

    def report_trial(self, trial: Trial) -> None:
        for goal, _ in self._goals.values():
            goal.publish_feedback(Adapt.Feedback(trial=trial))

    def report_end(self, progress: Progress) -> None:
        if waiting := self._goals.pop(progress.number, None):
            waiting[1].set_result(result_message(progress, self._supervisor.context))

    async def _execute(self, goal: ServerGoalHandle) -> Adapt.Result:
        if refusal := self._start(goal):
            result = result_message(refusal, self._supervisor.context)
        else:
            ended = Future(executor=self._node.executor)
            self._goals[self._supervisor.progress.number] = goal, ended
            result = await ended
        if result.code == Code.SUCCEEDED:
            goal.succeed()
        elif goal.is_cancel_requested:
            goal.canceled()
        else:
            goal.abort()
        return result

    def _start(self, goal: ServerGoalHandle) -> Progress | None:
        request = goal.request
        if goal.is_cancel_requested:
            return Progress(code=Code.CANCELLED, message="cancelled before it began")
        if request.max_trials > MAX_TRIALS:
            message = f"max_trials is {request.max_trials}: it must be {MAX_TRIALS} or less"
            return Progress(code=Code.INVALID_GOAL, message=message)
        try:
            self._supervisor.start_adapting(max_trials=request.max_trials, restart=request.restart)
        except IteError as error:
            code = error.code if isinstance(error, Refusal) else Code.STORAGE_FAILED
            return Progress(code=code, message=str(error))
        return None

    def _cancel(self, goal: ServerGoalHandle) -> CancelResponse:
        if any(goal is followed for followed, _ in self._goals.values()):
            self._stop("the goal was cancelled")
        return CancelResponse.ACCEPT
