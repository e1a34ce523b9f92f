"""The parameters, as ROS holds them."""

import array
from collections.abc import Callable, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult

from .parameters import NAMES, PARAMETERS, refuse_misspelt


def declare_parameters(node: Any, is_busy: Callable[[], bool]) -> None:
    """`node` has declared all that it was given, which is the only way to learn of a misspelt name."""
    for name in list(node.get_parameters_by_prefix("")):
        if name in NAMES:
            node.undeclare_parameter(name)
        elif name not in ("use_sim_time", "start_type_description_service"):
            refuse_misspelt(name)
            node.get_logger().warning(f'The parameter "{name}" is not one of this node\'s, and is ignored.')
    for parameter in PARAMETERS:
        # With a fixed type, ROS would refuse 2 for 2.0.
        descriptor = ParameterDescriptor(
            description=parameter.description, dynamic_typing=True, read_only=parameter.is_own
        )
        node.declare_parameter(parameter.name, parameter.default, descriptor)

    def on_set(_: Sequence[Any]) -> Any:
        # To accept a lower speed limit and not apply it would be worse than to refuse it.
        if is_busy():
            return SetParametersResult(successful=False, reason="Parameters cannot change during a run. Stop it first.")
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def read_parameters(node: Any) -> dict[str, Any]:
    values = {name: node.get_parameter(name).value for name in NAMES}
    return {name: list(value) if isinstance(value, array.array) else value for name, value in values.items()}
