"""DDS announces itself on every network, and these tests publish what moves an arm. So they must run on none."""

import socket


def require_alone():
    others = [name for _, name in socket.if_nameindex() if name != "lo"]
    if others:
        raise SystemExit(f"This needs a network namespace with only loopback, but has {others}. Run it by .ci/ros.")
