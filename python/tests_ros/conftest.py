import contextlib

import pytest
from alone import require_alone

require_alone()

import rclpy  # noqa: E402
from arm import Arm  # noqa: E402
from rclpy.signals import SignalHandlerOptions  # noqa: E402
from rig import Rig  # noqa: E402


@pytest.fixture(scope="session")
def arm():
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # they would swallow a Ctrl-C
    with contextlib.closing(Arm()) as made:
        yield made
    rclpy.shutdown()


@pytest.fixture
def open_rig(arm):
    with contextlib.ExitStack() as stack:

        def open_one(**options):
            rig = stack.enter_context(contextlib.closing(Rig(arm, **options)))
            rig.wait_for_node()
            return rig

        yield open_one
