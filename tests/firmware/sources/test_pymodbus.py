"""The driver, on MicroPython, against an unmodified pymodbus server that sends RTU frames over loopback."""

import asyncio
import json
from itertools import chain
from pathlib import Path
from subprocess import PIPE

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from wattle_sim.paths import FIRMWARE_PACKAGE
from wattle_sim.provision import source_settings

GUEST = Path(__file__).with_name("pymodbus_guest.py")


def pzem_registers(used_wh):
    """231.4 V, 70.001 A, 16,198.2 W, and a total that passes 65,536 Wh."""
    words = [
        ModbusTcpClient.convert_to_registers(value, ModbusTcpClient.DATATYPE.UINT32, "little")
        for value in (70_001, 161_982, 65_500 + used_wh)
    ]
    return [2314, *chain(*words), 500, 100, 0]


def eastron_registers(used_wh):
    values = dict.fromkeys(range(0, 80, 2), 0.0)
    values |= {0x00: 230.2, 0x02: 231.5, 0x04: 229.0, 0x06: 4.5, 0x08: 1.25, 0x0A: 2.0}
    values |= {0x0C: 1035.9, 0x34: 1780.4, 0x46: 50.0}
    values |= {0x48: 8191.95 + used_wh / 1000, 0x4A: 12.5 + used_wh // 2 / 1000}
    values |= {0x4C: 0.0 + used_wh // 4 / 1000, 0x4E: 3.0 + used_wh // 5 / 1000}
    return ModbusTcpClient.convert_to_registers(list(values.values()), ModbusTcpClient.DATATYPE.FLOAT32)


def device(address, registers, serial=None):
    """Its totals rise by 4 Wh at each read, 25 times."""
    reads = 0

    async def count(function, first, asked, size, current, written):
        nonlocal reads
        if function == 4:
            values = registers(4 * min(reads, 25))
            current[: len(values)] = values
            reads += 1

    blocks = [SimData(0, values=registers(0), datatype=DataType.REGISTERS)]
    if serial:
        blocks.append(SimData(0xFC00, values=serial, datatype=DataType.UINT32))
    return SimDevice(address, blocks, action=count)


def read(micropython, section, devices):
    async def run():
        server = ModbusTcpServer(devices, framer=FramerType.RTU, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        try:
            port = server.transport.sockets[0].getsockname()[1]
            settings = json.dumps(source_settings.settings(section, "test"))
            words = micropython, GUEST, FIRMWARE_PACKAGE.parent, str(port)
            guest = await asyncio.create_subprocess_exec(*words, stdin=PIPE, stdout=PIPE)
            return (await guest.communicate(settings.encode()))[0]
        finally:
            await server.shutdown()

    printed = asyncio.run(run())
    assert printed.startswith(b"["), printed.decode()
    return json.loads(printed)


def test_a_pzem(micropython):
    found = read(micropython, {"import": {"kind": "pzem-004t"}}, [device(1, pzem_registers)])
    measured = {"millivolts": 231_400, "milliamps": 70_001, "watts": 16_198, "phases": [[231_400, 70_001]]}
    assert found == [[100, 0, 0, 0, 0, 0], [["source_started", 1]], [0], measured, 16_198]


@pytest.mark.parametrize(
    ("kind", "serial", "watts", "phases"),
    [
        ("sdm120", None, 1036, [[230_200, 4500]]),
        ("sdm630", 21_000_123, 1780, [[230_200, 4500], [231_500, 1250], [229_000, 2000]]),
    ],
)
def test_an_eastron_that_shares_its_bus_with_a_pzem(micropython, kind, serial, watts, phases):
    section = {"baud": 9600, "import": {"kind": kind}, "controlled": {"kind": "pzem-004t"}}
    devices = [device(1, eastron_registers, serial), device(2, pzem_registers)]
    added_wh, events, serials, measured, power_w = read(micropython, section, devices)
    assert added_wh == [100, 100, 50, 25, 20, 0]
    assert sorted(events) == [["source_started", 1], ["source_started", 2]] and serials == [serial or 0, 0]
    assert (measured["watts"], measured["phases"], power_w) == (watts, phases, watts + 16_198)
