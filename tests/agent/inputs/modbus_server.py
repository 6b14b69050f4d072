"""A Modbus TCP server for tests, written apart from pymodbus, and SunSpec maps for it."""

import socket
import socketserver
import struct
import threading
from contextlib import suppress

NO_INT16, NO_UINT16 = 0x8000, 0xFFFF


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        device = self.server
        device.sockets.append(self.connection)
        with suppress(OSError):
            while len(head := self.rfile.read(7)) == 7:
                transaction, _, length, unit = struct.unpack(">HHHB", head)
                if answer := device.answer(unit, self.rfile.read(length - 1)):
                    self.wfile.write(
                        struct.pack(">HHHB", transaction, 0, len(answer) + 1, unit) + answer
                    )


class ModbusServer(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, registers, unit=1):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.registers, self.unit, self.input_registers = registers, unit, {}
        self.exception, self.is_silent, self.ignores_bad_addresses = None, False, False
        self.functions, self.sockets = set(), []

    def entry(self, **keys):
        address = {"host": "127.0.0.1", "port": self.server_address[1], "unit": self.unit}
        return address | {"converter": "plant-1/inv-1", "interval": "20ms"} | keys

    def answer(self, unit, request):
        function, address, count = struct.unpack_from(">BHH", request)
        self.functions.add(function)
        if self.is_silent or unit != self.unit:
            return None
        table = self.input_registers if function == 4 else self.registers
        words = [table.get(each) for each in range(address, address + count)]
        if None in words and self.ignores_bad_addresses:
            return None
        if code := self.exception or (3 if count > 125 else 2 if None in words else None):
            return bytes([function | 0x80, code])
        return struct.pack(f">BB{count}H", function, 2 * count, *(w & 0xFFFF for w in words))

    def drop_connections(self):
        for each in self.sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.drop_connections()
        self.server_close()


def sunspec(*models, base=40000):
    words = [0x5375, 0x6E53, 1, 66, *[0] * 66, 64001, 3, 7, 7, 7]
    words += [word for model in models for word in model]
    return dict(enumerate([*words, 0xFFFF, 0], base))


def model(number, length, points):
    """`points` are by offset from the ID register. A float takes two registers."""
    words = [number, length, *[NO_INT16] * length]
    for offset, value in points.items():
        if isinstance(value, float):
            words[offset : offset + 2] = struct.unpack(">HH", struct.pack(">f", value))
        else:
            words[offset] = value
    return words


def inverter(number=103, changes=()):
    """90 A in all, 30 A and 230 V in phase A, 50 Hz, 18 kW of 20 kVA, 700 V DC, 45 and 61.5 °C."""
    if number < 110:
        points = {2: 900, 3: 300, 6: -1, 7: NO_UINT16, 10: 2300, 13: -1, 14: 1800, 15: 1, 16: 5000}
        points |= {
            17: -2,
            18: 200,
            19: 2,
            22: -100,
            23: -2,
            29: 700,
            30: 0,
            33: 450,
            34: 615,
            37: -1,
        }
        return model(number, 50, points | dict(changes))
    if number < 120:
        points = dict.fromkeys(range(2, 48, 2), float("nan"))
        points |= {2: 90.0, 4: 30.0, 16: 230.0, 22: 18e3, 24: 50.0, 26: 2e4, 36: 700.0, 40: 45.0}
        return model(number, 60, points | {42: 61.5} | dict(changes))
    points = {2: 2, 10: 1800, 11: 200, 14: 900, 15: NO_UINT16, 16: 2300, 17: 0, 18: 50000, 35: 210}
    points |= {36: 450, 37: 615, 45: 300, 113: -1, 114: -1, 115: -3, 116: 1, 118: 2, 122: -1}
    return model(701, 153, points | dict(changes)) + model(714, 43, {16: -1, 31: 7000})
