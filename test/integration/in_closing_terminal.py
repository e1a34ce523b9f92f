"""Runs a command in a terminal that closes once FILE holds TEXT, and prints its ending. Usage: FILE TEXT COMMAND..."""

import json
import os
import pty
import select
import sys
from pathlib import Path

file, text, *command = sys.argv[1:]
pid, terminal = pty.fork()
if pid == 0:
    os.execv(command[0], command)
while not (Path(file).exists() and text in Path(file).read_text()):
    if select.select([terminal], [], [], 0.01)[0]:
        os.read(terminal, 65536)
os.close(terminal)
at_close = Path(file).read_text().count(text)
print(json.dumps({"atClose": at_close, "code": os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])}))
