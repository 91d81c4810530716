"""A real MicroPython on a pty, standing in for a board on a USB port.

Its flash is real littlefs in a file, and its `machine` is the simulator's, in real time. A reset starts a new
interpreter, which runs main.py as a board does.
"""

import ast
import io
import os
import pty
import subprocess
import threading
import tty
from contextlib import contextmanager
from pathlib import PurePosixPath

import serial  # noqa: F401 (it binds the clock as it is imported, which must not be under `at`)
from freezegun import freeze_time

from wattle_sim.simulator.board import RIG_PARENT

START_UP = """
import os, sys, vfs
sys.path[:] = [sys.argv[-1]]
import machine as _unix_machine, rig
del sys.modules["wattle.board.ticks"]
sys.path[:] = [""]

class _Chip:
    file, log = open("flash", "r+b"), open("writes", "ab")
    def readblocks(self, block, into, offset):
        self.file.seek(block * 4096 + offset)
        self.file.readinto(into)
    def writeblocks(self, block, data, offset):
        self.file.seek(block * 4096 + offset)
        self.file.write(data)
        self.log.write((block * 4096 + offset).to_bytes(4, "big") + len(data).to_bytes(2, "big") + data)
    def ioctl(self, operation, block):
        if operation == 6:
            self.writeblocks(block, b"\\xff" * 4096, 0)
        return {4: 212, 5: 4096}.get(operation, 0)

class _Registers:
    "A clock that stands still, which the firmware puts up with for ten seconds."
    file = open("clock", "r+b")
    def write(self, data):
        self.file.seek(data[0])
        self.file.write(data[1:])
    def read(self, count):
        return self.file.read(count)

class _Uart:
    init = lambda self, **settings: None
    any = lambda self: 0
    txdone = lambda self: True

wiring = rig.machine.wiring
wiring.i2c[0][0x68] = _Registers()
wiring.uarts.update(dict.fromkeys(range(3), _Uart()))
_coils = open("coils", "a")
for _pin in (14, 15):
    wiring.listeners[_pin] = lambda pin=_pin: wiring.levels[pin] and _coils.write("%d " % pin)
rig.machine.reset = sys.exit
try:
    _flash = vfs.VfsLfs2(_Chip(), progsize=256)
except OSError:
    vfs.VfsLfs2.mkfs(_Chip(), progsize=256)
    _flash = vfs.VfsLfs2(_Chip(), progsize=256)
vfs.umount("/")
vfs.mount(_flash, "/")
os.chdir("/")
"""
RUN_MAIN = """
if "main.py" in os.listdir():
    exec(open("main.py").read())
"""
CHIP_BYTES = 212 * 4096


def at(utc):
    """mpremote's time-outs need a running clock."""
    return freeze_time(utc, ignore=["mpremote", "serial", "threading", "subprocess"])


class Chip:
    """A board's memory, as files of `folder`: `flash`, the `clock` registers, and records of what it did."""

    def __init__(self, micropython, folder):
        self.micropython, self.folder = micropython, folder
        (folder / "flash").write_bytes(b"\xff" * CHIP_BYTES)
        (folder / "clock").write_bytes(bytes(15) + b"\x80" + bytes(3))

    def run(self, code, typed=b""):
        """The last line that it prints, as a value. The board must be off."""
        (self.folder / "script.py").write_text(START_UP + code)
        command = [self.micropython, "script.py", RIG_PARENT]
        done = subprocess.run(command, cwd=self.folder, input=typed, capture_output=True, timeout=60)
        assert done.returncode == 0, (done.stdout + done.stderr).decode()
        return ast.literal_eval((done.stdout.decode().splitlines() or ["None"])[-1])

    def boot(self, expression):
        """Run main.py, stop it at once as Ctrl-C does, and evaluate this."""
        return self.run(f"{RUN_MAIN}print(repr(({expression})))", b"\x03")

    def put(self, files):
        folders = sorted({str(parent) for name in files for parent in PurePosixPath(name).parents[:-1]})
        steps = [f"{name!r} in os.listdir() or os.mkdir({name!r})" for name in folders]
        steps += [f"with open({name!r}, 'wb') as file: file.write({data!r})" for name, data in files.items()]
        self.run("\n".join(steps))

    def _take(self, name):
        record = (self.folder / name).read_bytes()
        (self.folder / name).write_bytes(b"")
        return record

    def take_coil_pulses(self):
        """Since the last call: 14 closes the supply relay, and 15 opens it."""
        return [int(pin) for pin in self._take("coils").split()]

    def take_writes(self):
        """Each erase and program of the flash since the last call, as its offset and its bytes."""
        log, writes = io.BytesIO(self._take("writes")), []
        while head := log.read(6):
            writes.append((int.from_bytes(head[:4]), log.read(int.from_bytes(head[4:]))))
        return writes


class PtyBoard:
    def __init__(self, port):
        self.port = port
        self.boots = threading.Semaphore(0)

    def wait_for_boot(self):
        assert self.boots.acquire(timeout=30)


def pty_board(micropython, folder):
    """A blank one."""
    return powered(Chip(micropython, folder))


@contextmanager
def powered(chip):
    micropython, folder = chip.micropython, chip.folder
    (folder / "start_up.py").write_text(START_UP + RUN_MAIN)
    board_end, host_end = pty.openpty()
    tty.setraw(host_end)
    board = PtyBoard(os.ttyname(host_end))
    running, stopped = [], threading.Event()

    def power():
        while not stopped.is_set():
            command = [micropython, "-i", "start_up.py", RIG_PARENT]
            running[:] = [
                subprocess.Popen(command, cwd=folder, stdin=board_end, stdout=board_end, stderr=board_end)
            ]
            board.boots.release()
            running[0].wait()

    thread = threading.Thread(target=power)
    thread.start()
    try:
        board.wait_for_boot()
        yield board
    finally:
        stopped.set()
        while thread.is_alive():
            running[0].kill()
            thread.join(0.1)
        os.close(board_end)
        os.close(host_end)
