"""The node's services, its twists and its status. All of it runs on the executor's one thread, and none of it waits."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TwistStamped
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from std_srvs.srv import Trigger

from .._wire import Message
from ..errors import CnsError, InputError, WorkerError
from . import messages
from .backend import Backend, Outcome
from .declared import declare_parameters, read_parameters
from .inputs import Inputs
from .parameters import check_own, for_pipeline
from .watchdog import ZERO, Frame, RunWatch

# MoveIt Servo's own period, since Jazzy.
_TWIST_PERIOD_SECONDS = 0.01
_STATUS_PERIOD_SECONDS = 0.25
# After a run, zeros are sent for this long. Then the topic is left to others, such as a joystick.
_ZEROS_SECONDS = 0.5
# The states in which a run ends, as a recording calls them.
_ENDINGS = {"arrived": "arrived", "timeout": "timeout", "lost": "lost", "stopped": "aborted", "failed": "stopped"}
_TOO_SLOW = "the pipeline has not answered within frame_timeout of the frame's stamp"


@dataclass
class _Run:
    watch: RunWatch
    # The newest frame that the pipeline has been given, or that came before the start.
    frame: Frame | None
    is_matching: bool = False
    answered_seconds: float | None = None
    answer: Message = field(default_factory=dict)


def _explain(error: BaseException) -> str:
    text = str(error)
    if not isinstance(error, WorkerError):
        return text
    return f"{text.partition(' Make a new')[0]} Call set_goal again."


class ServoNode:
    def __init__(self) -> None:
        self.node: Any = Node("cns_servo", automatically_declare_parameters_from_overrides=True)
        self._backend = Backend(self.node)
        self._run: _Run | None = None
        self._is_serving = False
        self._stops = 0
        self._ended_at: float | None = None
        self._state = "idle"
        self._reason = "there is no goal yet"
        self._error: dict[str, float] = {}
        self._frame_seconds: float | None = None

    def open(self) -> None:
        """Raises if a parameter is wrong."""
        node = self.node
        declare_parameters(node, lambda: self._is_serving or self._run is not None)
        values = read_parameters(node)
        check_own(values)
        try:
            self._inputs = Inputs(node, values, self._on_image)
            self._twists = node.create_publisher(TwistStamped, values["twist_topic"], 1)
        except (NameValidationException, RuntimeError) as error:
            raise InputError(f"The name of a topic is wrong: {error}") from error
        self._max_hold_seconds = values["max_hold_seconds"]
        self._settings = self._read_settings()
        node.get_logger().info(self._backend.call("rosCheck", {"parameters": self._settings}).result()["mount"])

        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._statuses = node.create_publisher(DiagnosticStatus, "~/status", latched)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        twist_clock = node.get_clock() if node.get_parameter("use_sim_time").value else steady
        node.create_timer(_TWIST_PERIOD_SECONDS, self._on_twist_due, clock=twist_clock)
        node.create_timer(_STATUS_PERIOD_SECONDS, self._on_status_due, clock=steady)
        self._serve("~/set_goal", self._set_goal)
        self._serve("~/start", self._start)
        node.create_service(Trigger, "~/stop", self._on_stop)

    def close(self) -> None:
        try:
            if self._run:
                self._end("stopped", "The node was shut down.")
            if self._ended_at is not None:
                self._twists.wait_for_all_acked(Duration(nanoseconds=int(_ZEROS_SECONDS * messages.NANOSECONDS)))
        finally:
            self._backend.close()
            self.node.destroy_node()

    def _now(self) -> float:
        return float(self.node.get_clock().now().nanoseconds / messages.NANOSECONDS)

    def _read_settings(self) -> Message:
        return for_pipeline(read_parameters(self.node), self._inputs.images.name)

    # Services

    def _serve(self, name: str, work: Callable[[], Awaitable[str]]) -> None:
        async def answer(_: Any, response: Any) -> Any:
            if self._run or self._is_serving:
                response.message = "A run is under way. Stop it first." if self._run else "Another call is under way."
                return response
            self._is_serving = True
            try:
                response.message = await work()
                response.success = True
            except CnsError as error:
                response.message = _explain(error)
                self.node.get_logger().warning(f"{name} is refused: {response.message}")
            finally:
                self._is_serving = False
            return response

        # In the node's own group, a call that awaits the pipeline would keep the timers and ~/stop waiting.
        self.node.create_service(Trigger, name, answer, callback_group=ReentrantCallbackGroup())

    async def _ask(self, method: str, params: Message) -> Any:
        done = Future()
        outcome = self._backend.call(method, params, done.set_result)
        await done
        return outcome.result()

    async def _take_settings(self) -> Message:
        settings = self._read_settings()
        if settings != self._settings:
            checked = await self._ask("rosCheck", {"parameters": settings})
            self.node.get_logger().info(checked["mount"])
            self._settings = settings
        return settings

    async def _set_goal(self) -> str:
        settings = await self._take_settings()
        image = None
        if "goal" not in settings:
            image = messages.from_image(self._inputs.current_frame(self._now(), settings["frame_timeout"]).message)
        said: str = await self._ask("rosSetGoal", {"parameters": settings, "info": self._inputs.info(), "image": image})
        self._error = {}
        self._report("ready", said)
        return said

    async def _start(self) -> str:
        stops = self._stops
        if self._state == "idle":
            raise InputError("There is no goal yet. Call set_goal first.")
        settings = await self._take_settings()
        self._inputs.current_frame(self._now(), settings["frame_timeout"])
        self._inputs.check_poses(self._now())
        request = {"parameters": settings, "info": self._inputs.info(), "hasPoses": self._inputs.has_poses}
        said: str = await self._ask("rosStart", request)
        if self._stops != stops:
            reason = "It was stopped before it had started."
            self._backend.call("rosStop", {"ending": "aborted", "reason": reason})
            raise InputError(reason)
        watch = RunWatch(self._now(), settings["frame_timeout"], self._max_hold_seconds)
        self._run = _Run(watch, self._inputs.camera.newest)
        self._error = {}
        self._report("holding", "the first frame is not matched yet")
        return said

    def _on_stop(self, _: Any, response: Any) -> Any:
        self._stops += 1
        response.success = True
        response.message = "Stopped." if self._run else "No run was under way."
        if self._run:
            self._end("stopped", "The stop service was called.")
        return response

    # The run

    def _on_image(self, message: Any) -> None:
        self._inputs.camera.add(message, messages.seconds_of(message), self._now(), self._settings["frame_timeout"])
        self._match_newest()

    def _match_newest(self) -> None:
        run = self._run
        frame = self._inputs.camera.newest
        if not run or run.is_matching or not frame or frame is run.frame:
            return
        run.frame = frame
        run.is_matching = True
        request = {
            "info": self._inputs.info(),
            "image": messages.from_image(frame.message),
            "seconds": frame.seconds,
            "ageSeconds": max(0.0, self._now() - frame.seconds),
            "pictureSeconds": frame.picture_seconds,
            "answeredSeconds": run.answered_seconds,
            "poses": self._inputs.take_poses(),
        }
        self._backend.call("rosStep", request, lambda outcome: self._on_answer(run, frame, outcome))

    def _on_answer(self, run: _Run, frame: Frame, outcome: Outcome) -> None:
        if run is not self._run:
            return
        if error := outcome.exception():
            self._error = {}
            self._end("failed", _explain(error))
            return
        answer = run.answer = outcome.result()
        run.is_matching = False
        self._error = answer.get("error", {})
        self._frame_seconds = frame.seconds
        if answer["state"] in _ENDINGS:
            self._end(answer["state"], answer.get("reason", ""))
            return
        now = run.answered_seconds = self._now()
        run.watch.take(answer["twist"], answer["sinceSeconds"], frame, now, is_holding=answer["state"] == "holding")
        self._report(*self._state_of(run, now))
        self._match_newest()

    def _state_of(self, run: _Run, now: float) -> tuple[str, str]:
        if not run.watch.has_lapsed(now):
            return run.answer["state"], run.answer.get("reason", "")
        if stale := self._inputs.why_stale(now, run.watch.timeout):
            return "holding", stale
        if run.answer.get("state") == "holding":
            return "holding", run.answer.get("reason", "")
        return "holding", _TOO_SLOW if run.answer else "the first frame is not matched yet"

    def _on_twist_due(self) -> None:
        now = self._now()
        run = self._run
        if not run:
            if self._ended_at is not None and 0 <= now - self._ended_at < _ZEROS_SECONDS:
                self._send(ZERO)
            else:
                self._ended_at = None
            return
        if run.watch.has_clock_jumped_back(now):
            self._end("failed", "The clock has jumped back, so the age of a frame is not known.")
            return
        self._send(run.watch.twist(now))
        state, reason = self._state_of(run, now)
        if run.watch.has_held_too_long(now):
            self._end("lost", f"It had to hold still for {self._max_hold_seconds:g} s: {reason.rstrip('.')}.")
        elif state != self._state:
            self._error = {}
            self._report(state, reason)

    def _end(self, state: str, reason: str) -> None:
        self._run = None
        self._ended_at = self._now()
        self._send(ZERO)
        self._backend.call("rosStop", {"ending": _ENDINGS[state], **({"reason": reason} if reason else {})})
        self._report(state, reason)

    # Output

    def _send(self, twist: Sequence[float]) -> None:
        stamp = self.node.get_clock().now().to_msg()
        self._twists.publish(messages.to_twist(twist, self._settings["tip_frame"], stamp))

    def _report(self, state: str, reason: str) -> None:
        is_news = state != self._state
        self._state = state
        self._reason = reason
        status = self._publish_status()
        if is_news:
            self.node.get_logger().info(status.message)

    def _publish_status(self) -> Any:
        name = self.node.get_fully_qualified_name()
        status = messages.to_status(name, self._state, self._reason, self._error, self._frame_seconds)
        self._statuses.publish(status)
        return status

    def _on_status_due(self) -> None:
        self._inputs.match()
        if self._run:
            self._report(*self._state_of(self._run, self._now()))
        else:
            self._publish_status()
