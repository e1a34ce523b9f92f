"""The ROS 2 node: `python -m cns_servo.ros`. It carries messages and keeps the watchdog; `cns serve` does the rest."""
