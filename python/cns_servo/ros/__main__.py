"""Starts the node, and sees that it ends with zeros."""

import signal
import sys
import warnings
from collections.abc import Sequence

from ..errors import CnsError
from .parameters import describe_parameters

_USAGE = """\
Usage: python -m cns_servo.ros --ros-args -p tip_frame:=LINK -p hand_eye:=FILE -p distance:=METRES [-p NAME:=VALUE ...]

A ROS 2 node that steers a wrist camera back to a goal view, by sending twists to MoveIt Servo.
It sends nothing until it is started. Set Servo's command_in_type to speed_units.

Services (std_srvs/Trigger): ~/set_goal, ~/start, ~/stop
Status (diagnostic_msgs/DiagnosticStatus): ~/status
"""
_NO_ROS = (
    "The ROS node needs ROS 2, but {error}. Source your installation, as in `source /opt/ros/jazzy/setup.bash`, and "
    "use the Python that it was built for. A virtual environment needs --system-site-packages."
)
_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")
# The longest that a signal waits to be noticed.
_SPIN_SECONDS = 0.02
_MISTAKE = 2


def _spin(arguments: Sequence[str]) -> None:
    try:
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions
        from rclpy.utilities import remove_ros_args

        from .node import ServoNode
    except ImportError as error:
        raise CnsError(_NO_ROS.format(error=f"an import failed ({error})")) from error

    # rclpy's own handlers would close the publisher before the last zeros are out.
    signals: list[int] = []
    for name in _ENDING_SIGNALS:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: signals.append(number))
    try:
        strays = remove_ros_args(list(arguments))[1:]
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        hint = "\nIn a list with decimals, write 0.0 for 0." if any("[" in argument for argument in arguments) else ""
        raise CnsError(f"ROS cannot start with these arguments: {error}{hint}") from error
    try:
        if strays:
            raise CnsError(f'"{strays[0]}" is not understood. Give parameters as `--ros-args -p NAME:=VALUE`.')
        servo = ServoNode()
        warnings.showwarning = lambda message, *_, **__: servo.node.get_logger().warning(str(message))
        try:
            servo.open()
            executor = SingleThreadedExecutor()
            executor.add_node(servo.node)
            while not signals:
                executor.spin_once(_SPIN_SECONDS)
        finally:
            servo.close()
    finally:
        rclpy.shutdown()


def main(arguments: Sequence[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(f"{_USAGE}\n{describe_parameters()}")
        return 0
    try:
        _spin(arguments)
    except CnsError as error:
        print(f"error: {error}", file=sys.stderr)
        return _MISTAKE
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv))
