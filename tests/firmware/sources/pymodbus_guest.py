"""Runs on MicroPython: the sources service, with its UART joined to a socket. Its time is its own."""

import json
import select
import socket
import sys

sys.path.insert(0, sys.argv[1])


class Part:
    def __init__(self, *arguments, **attributes):
        for name, value in attributes.items():
            setattr(self, name, value)


class Uart:
    def __init__(self, number, **settings):
        self._socket = socket.socket()
        self._socket.connect(socket.getaddrinfo("127.0.0.1", int(sys.argv[2]))[0][-1])
        self._poll = select.poll()
        self._poll.register(self._socket, select.POLLIN)
        self._received = b""

    def write(self, data):
        self._socket.write(data)
        if self._poll.poll(10_000):
            self._received += self._socket.recv(256)

    def any(self):
        return len(self._received)

    def read(self, count):
        data, self._received = self._received[:count], self._received[count:]
        return data


def main():
    now, events, added_wh = [0], [], [0] * 6
    sys.modules["machine"] = Part(UART=Uart, Pin=Part, Timer=Part)
    sys.modules["wattle.board.ticks"] = Part(ticks_ms=lambda: now[0], ticks_diff=lambda a, b: a - b)
    from wattle.sources.service import start

    def add(channel, wh):
        added_wh[channel] += wh

    host = Part(clock=Part(half_hour=lambda: 0), log=lambda name, value: events.append([name, value]))
    service = start(host, json.load(sys.stdin), {"modbus_uart": 1, "modbus_tx": 0, "modbus_rx": 0}, None)
    for _ in range(400):
        now[0] += 250
        service.poll()
        service.collect(Part(add=add))
    serials = [unit.serial for unit in service.bus.units]
    print(json.dumps([added_wh, events, serials, service.measurements(), service.power_w()]))


main()
