"""The node in a process of its own, and around it a camera, an arm and a client, over real rclpy.

The rig owns the simulated clock. It moves it on only when the node has caught up, so a slow machine changes no result.
"""

import array
import collections
import io
import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import PIL.Image
import rclpy
from alone import require_alone
from arm import GOAL_JOINTS, HEIGHT, TIP, WIDTH, distance_between, seven_of
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, TwistStamped
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_srvs.srv import Trigger

TICK_MS = 10
FRAME_MS = 50
LATENCY_MS = 30
NOISE_LEVELS = 2
# On the wall clock. Only a test that is failing waits this long.
PATIENCE_SECONDS = 90
RUNNING = {"servoing", "probing", "holding"}
FAR = np.array([0.12, -0.14, 0.05, 0.1, 0.15, 0.12, 0.4])

Sent = collections.namedtuple("Sent", "ms twist frame_id")
_names = (f"/rig{os.getpid()}_{count}" for count in itertools.count())


def stamp_of(ms):
    return Time(sec=ms // 1000, nanosec=ms % 1000 * 10**6)


def start_node(parameters, namespace="/", **popen):
    require_alone()
    command = [sys.executable, "-m", "cns_servo.ros", "--ros-args", "-r", f"__ns:={namespace}"]
    for name, value in parameters.items():
        command += ["-p", f"{name}:={json.dumps(value)}"]
    return subprocess.Popen(command, **popen)


class Rig:
    def __init__(self, arm, *, is_jpeg=False, is_reliable=True, has_poses=False, **parameters):
        require_alone()
        self.arm = arm
        self.namespace = next(_names)
        self.node = rclpy.create_node("rig", namespace=self.namespace)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.ms = 100_000
        self.sent = []
        self.status = {}
        self.states = []
        # A fault takes each picture and its stamp, and gives others, or None to drop them.
        self.fault = None
        self.expects_answers = True
        self.last_picture = None
        self._is_jpeg = is_jpeg
        self._rng = np.random.default_rng(1)
        self._noise = self._rng.integers(-1, 2, 2 * WIDTH * HEIGHT * 3).astype(np.int16)
        self._under_way = collections.deque()
        self._is_reliable = is_reliable
        self._connect(has_poses, parameters.get("use_sim_time", True))
        self.info = CameraInfo(width=WIDTH, height=HEIGHT, distortion_model="plumb_bob", d=[0.0] * 5)
        self.info.k = [arm.focal_px, 0.0, (WIDTH - 1) / 2, 0.0, arm.focal_px, (HEIGHT - 1) / 2, 0.0, 0.0, 1.0]
        defaults = {
            "use_sim_time": True,
            "tip_frame": TIP,
            "hand_eye": seven_of(arm.eMc),
            "distance": 0.33,
            "image_topic": self._images.topic_name,
            "twist_topic": "twist",
            "pose_topic": "pose" if has_poses else "",
        }
        arm.place(GOAL_JOINTS)
        self.process = start_node(defaults | parameters, self.namespace)

    def _connect(self, has_poses, has_clock):
        node = self.node
        reliability = ReliabilityPolicy.RELIABLE if self._is_reliable else ReliabilityPolicy.BEST_EFFORT
        qos = QoSProfile(depth=1, reliability=reliability)
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        kind, topic = (CompressedImage, "wrist/image_raw/compressed") if self._is_jpeg else (Image, "wrist/image_raw")
        self._images = node.create_publisher(kind, topic, qos)
        self._infos = node.create_publisher(CameraInfo, "wrist/camera_info", qos)
        self._poses = node.create_publisher(PoseStamped, "pose", 10) if has_poses else None
        self._clock = node.create_publisher(Clock, "/clock", 1) if has_clock else None
        self._twists = node.create_subscription(TwistStamped, "twist", self._on_twist, 100)
        node.create_subscription(DiagnosticStatus, "cns_servo/status", self._on_status, latched)
        self._clients = {
            name: node.create_client(Trigger, f"cns_servo/{name}") for name in ("set_goal", "start", "stop")
        }
        self._setter = node.create_client(SetParameters, "cns_servo/set_parameters")

    def _on_twist(self, message):
        stamp, linear, angular = message.header.stamp, message.twist.linear, message.twist.angular
        twist = np.array([linear.x, linear.y, linear.z, angular.x, angular.y, angular.z])
        self.sent.append(Sent(1000 * stamp.sec + stamp.nanosec / 10**6, twist, message.header.frame_id))

    def _on_status(self, message):
        self.status = {pair.key: pair.value for pair in message.values}
        if self.states[-1:] != [self.state]:
            self.states.append(self.state)

    @property
    def state(self):
        return self.status.get("state")

    @property
    def is_moving(self):
        return bool(self.sent) and self.sent[-1].twist.any()

    @property
    def error(self):
        """By MuJoCo, in millimetres and degrees."""
        return distance_between(self.arm.bMc, self.arm.bMgoal)

    @property
    def child_pid(self):
        tasks = Path(f"/proc/{self.process.pid}/task").iterdir()
        (pid,) = (pid for task in tasks for pid in (task / "children").read_text().split())
        return int(pid)

    def wait(self, is_done, again=None):
        """`again` repeats what may have been lost, as a best-effort message can be."""
        began = repeated = time.monotonic()
        while not is_done():
            self.executor.spin_once(0.02)
            now = time.monotonic()
            assert now - began < PATIENCE_SECONDS, f"No progress. The status is {self.status}."
            if again and now - repeated > 0.2:
                again()
                repeated = now

    def wait_for_node(self):
        clients = [*self._clients.values(), self._setter]
        publishers = [self._images, self._infos, *filter(None, [self._clock, self._poses])]

        def is_up():
            assert self.process.poll() is None, "The node has ended."
            heard = all(publisher.get_subscription_count() for publisher in publishers)
            return heard and self.status and all(client.service_is_ready() for client in clients)

        self.wait(is_up)

    def ask(self, name):
        return self._clients[name].call_async(Trigger.Request())

    def call(self, name):
        answer = self.ask(name)
        self.wait(answer.done)
        return answer.result()

    def call_with_frames(self, name):
        """Lets the camera run, and calls once the node has heard it."""
        for _ in range(100):
            self.run(2 * FRAME_MS)
            answer = self.call(name)
            if answer.success or not answer.message.startswith(
                ("There is no current", "No Camera", "No current", "use_")
            ):
                break
        return answer

    def set(self, **values):
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        answer = self._setter.call_async(SetParameters.Request(parameters=parameters))
        self.wait(answer.done)
        return next(iter(answer.result().results), None)

    def teach(self):
        self.place(0 * FAR)
        answer = self.call_with_frames("set_goal")
        assert answer.success, answer.message
        return answer.message

    def place(self, offset):
        self.arm.place(GOAL_JOINTS + offset)
        self._under_way.clear()
        self.ms += 1000  # every earlier frame is stale now
        self.settle()

    def settle(self):
        """Lets the clock arrive, and with it whatever was sent before."""
        self._publish_clock()
        self.set()

    def start(self, offset=FAR):
        self.place(offset)
        self.states = [self.state]
        answer = self.call_with_frames("start")
        assert answer.success, answer.message
        self.wait(lambda: len(self.states) > 1)
        self.sent = []

    def run(self, ms):
        for _ in range(ms // TICK_MS):
            self.tick()

    def run_to_end(self):
        while self.state in RUNNING:
            self.tick()

    def tick(self):
        last = self.sent[-1] if self.sent else Sent(-np.inf, np.zeros(6), TIP)
        self.arm.step(last.twist, (self.ms - last.ms) / 1000, TICK_MS / 1000)
        self.ms += TICK_MS
        self._publish_clock()
        self.wait(lambda: self.state not in RUNNING or (self.sent and self.sent[-1].ms >= self.ms), self._publish_clock)
        self.executor.spin_once(0)
        self.publish_pose(stamp_of(self.ms))
        if self.ms % FRAME_MS == 0:
            self._expose()
        if self._under_way and self._under_way[0][0] <= self.ms:
            self._deliver(*self._under_way.popleft()[1:])

    def _publish_clock(self):
        self._clock.publish(Clock(clock=stamp_of(self.ms)))

    def publish_pose(self, stamp):
        if self._poses:
            message = PoseStamped()
            message.header.stamp = stamp
            place, turn = message.pose.position, message.pose.orientation
            place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w = seven_of(self.arm.bMe)
            self._poses.publish(message)

    def with_noise(self, picture):
        at = self._rng.integers(picture.size)
        noise = NOISE_LEVELS * self._noise[at : at + picture.size].reshape(picture.shape)
        return np.clip(picture + noise, 0, 255).astype(np.uint8)

    def _expose(self):
        frame = (self.with_noise(self.arm.photograph()), self.ms)
        if frame := self.fault(*frame) if self.fault else frame:
            self.last_picture = frame[0]
            self._under_way.append((self.ms + LATENCY_MS, *frame))

    def publish_frame(self, picture, stamp):
        if self._is_jpeg:
            file = io.BytesIO()
            PIL.Image.fromarray(picture).save(file, "jpeg", quality=90)
            message = CompressedImage(format="rgb8; jpeg compressed bgr8", data=array.array("B", file.getvalue()))
        else:
            height, width, _ = picture.shape
            padded = np.pad(picture[..., ::-1].reshape(height, -1), ((0, 0), (0, 16)))
            message = Image(width=width, height=height, encoding="bgr8", step=padded.shape[1])
            message.data = array.array("B", padded.tobytes())
        message.header.stamp = self.info.header.stamp = stamp
        self._infos.publish(self.info)
        self._images.publish(message)

    def _deliver(self, picture, ms):
        def publish():
            self.publish_frame(picture, stamp_of(ms))

        def is_answered():
            return self.state not in RUNNING or float(self.status.get("frame_stamp", 0)) * 1000 > ms - 1

        publish()
        if self.expects_answers:
            self.wait(is_answered, None if self._is_reliable else publish)
        if self._is_reliable:
            self._images.wait_for_all_acked()
            self._infos.wait_for_all_acked()

    def close(self):
        self.process.terminate()
        try:
            self.process.wait(PATIENCE_SECONDS)
        finally:
            self.process.kill()
            self.executor.shutdown()
            self.node.destroy_node()
