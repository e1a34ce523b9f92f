"""Reads the emulator on 127.0.0.1 with ur_rtde's receive interface, which asks for its own long list of fields."""

import json
import os
import sys
import time

# The library prints to standard output, which must hold only the result.
result = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)

from rtde_receive import RTDEReceiveInterface

robot = RTDEReceiveInterface("127.0.0.1", use_upper_range_registers=True)
first = robot.getTimestamp()
while robot.getTimestamp() <= first:
    time.sleep(0.01)
json.dump(
    {
        "q": robot.getActualQ(),
        "pose": robot.getActualTCPPose(),
        "robotMode": robot.getRobotMode(),
        "safetyMode": robot.getSafetyMode(),
        "protectiveStopped": robot.isProtectiveStopped(),
        "register": robot.getOutputIntRegister(int(sys.argv[1])),
    },
    result,
)
result.close()
robot.disconnect()
