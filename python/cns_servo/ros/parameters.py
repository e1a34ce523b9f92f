"""The node's parameters. `cns serve` checks those that it uses, and this file checks the node's own."""

import difflib
import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError

_HELP_COLUMNS = 110
_NAME_COLUMNS = 22


@dataclass(frozen=True)
class Parameter:
    name: str
    # An empty text stands for "not given", since ROS has no other way to take a value back.
    default: str | float
    description: str
    # The node alone uses it, and reads it once.
    is_own: bool = False


PARAMETERS = (
    Parameter("tip_frame", "", "Required. The last link of the group that MoveIt Servo moves, such as tool0."),
    Parameter(
        "hand_eye",
        "",
        "Required. The pose of the camera's optical frame in tip_frame: a file, or [x, y, z, qx, qy, qz, qw] in "
        "metres, each with a decimal point.",
    ),
    Parameter("image_topic", "image", "Image or CompressedImage, whichever its publisher sends.", is_own=True),
    Parameter("camera_info_topic", "", "CameraInfo. Unless given, camera_info beside image_topic.", is_own=True),
    Parameter(
        "image_qos", "auto", "reliable or best_effort. auto is reliable if every publisher offers that.", is_own=True
    ),
    Parameter("rectified", "auto", 'true or false. auto is true if the image topic has the word "rect" in its name.'),
    Parameter("pose_topic", "", "Optional PoseStamped of tip_frame in a frame that stands still.", is_own=True),
    Parameter("twist_topic", "/servo_node/delta_twist_cmds", "Where the TwistStamped goes.", is_own=True),
    Parameter("distance", "", "From the camera to the scene at the goal, in metres. If unsure, err low."),
    Parameter("goal", "", "A picture, a saved reference or a taught goal, which set_goal takes in place of a frame."),
    Parameter("save_goal", "", "A new .json file, in which set_goal keeps the goal. Give it as goal the next time."),
    Parameter("region", "", "[x, y, width, height] in pixels: a loose box around the part."),
    Parameter("mask", "", "A picture that is black where the goal must not be used, as on fingers."),
    Parameter("pipeline", "", "A pipeline.json, for another detector or checkpoint. Its intrinsics are not used."),
    Parameter("gain", 2.0, "In 1/s, or auto."),
    Parameter("max_speed", 0.1, "Of the tip and of the camera, in m/s. Keep it under Servo's scale.linear."),
    Parameter("max_turn_rate", 0.6, "In rad/s. Keep it under Servo's scale.rotational."),
    Parameter("tolerance_mm", 1.0, "The error and its uncertainty must be within this to arrive."),
    Parameter("tolerance_deg", 1.0, "Likewise, for the turn."),
    Parameter("probe_mm", 10.0, "The longest step aside to reveal a gripper. 0 also forbids the frozen-camera test."),
    Parameter("max_seconds", 60.0, "A run that has not arrived by then ends."),
    Parameter("frame_timeout", 0.18, "A twist gives way to zeros this many seconds after its frame's stamp."),
    Parameter(
        "max_hold_seconds",
        1.0,
        "A run that has to send zeros for this long ends. The first search gets 2 s more.",
        is_own=True,
    ),
    Parameter("record", "", "A folder in which each run is kept, for `cns replay`."),
)
NAMES = [parameter.name for parameter in PARAMETERS]

_CHOICES = {"image_qos": ("auto", "reliable", "best_effort"), "rectified": ("auto", True, False)}
# A name this like one of ours is a slip of the pen. Any other may be meant for another node.
_MISSPELT_LIKENESS = 0.8


def describe_parameters() -> str:
    lines = ["Parameters:"]
    for parameter in PARAMETERS:
        default = "" if parameter.default == "" else f" (default: {parameter.default})"
        name = f"  {parameter.name}".ljust(_NAME_COLUMNS)
        indent = " " * _NAME_COLUMNS
        lines += textwrap.wrap(
            parameter.description + default, _HELP_COLUMNS, initial_indent=name, subsequent_indent=indent
        )
    return "\n".join(lines)


def refuse_misspelt(name: str) -> None:
    """ROS ignores a parameter that it does not know, and so would ignore a misspelt speed limit."""
    if meant := difflib.get_close_matches(name.lower(), NAMES, 1, _MISSPELT_LIKENESS):
        raise InputError(f'The parameter "{name}" is unknown. Did you mean "{meant[0]}"?')


def check_own(values: Mapping[str, Any]) -> None:
    def refuse(name: str, wanted: str) -> InputError:
        return InputError(f'The parameters: "{name}" is {values[name]!r}, but must be {wanted}.')

    for name, choices in _CHOICES.items():
        if values[name] not in choices:
            raise refuse(name, "one of " + ", ".join(str(choice).lower() for choice in choices))
    for parameter in PARAMETERS:
        value = values[parameter.name]
        if parameter.name.endswith("_topic") and (not isinstance(value, str) or (parameter.default and not value)):
            raise refuse(parameter.name, "the name of a topic")
    hold = values["max_hold_seconds"]
    if type(hold) not in (int, float) or not 0 < hold < math.inf:
        raise refuse("max_hold_seconds", "a number of seconds above 0")


def for_pipeline(values: Mapping[str, Any], image_topic: str) -> dict[str, Any]:
    """What `cns serve` is told. `image_topic` is the name after remapping."""
    check_own(values)
    told = {p.name: values[p.name] for p in PARAMETERS if not p.is_own and values[p.name] not in ("", None)}
    if told["rectified"] == "auto":
        told["rectified"] = bool({"rect", "rectified"} & set(image_topic.replace("/", "_").split("_")))
    return told
