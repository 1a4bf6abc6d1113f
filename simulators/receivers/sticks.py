"""The firmware of five USB sticks, as their hosts see it. Each starts as it leaves the factory."""

import struct
from abc import ABC, abstractmethod


def _crc_x25(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8408 if crc & 1 else crc >> 1
    return struct.pack("<H", crc ^ 0xFFFF)


def _crc_link(data: bytes) -> bytes:
    crc = 0
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ 0x3D65 if crc & 0x8000 else crc << 1) & 0xFFFF
    return struct.pack(">H", crc ^ 0xFFFF)


def _cc1101_level(rssi_dbm: float) -> bytes:
    return struct.pack("b", round(2 * (rssi_dbm + 74)))


class Stick(ABC):
    def __init__(self) -> None:
        self.mode = "S"
        self.ready = False  # the host has finished setting it up
        self.resets = 0
        self.flash_writes = 0
        self._input = bytearray()

    def answer(self, data: bytes) -> bytes:
        """What it sends back for these bytes from the host."""
        answers = b""
        for byte in data:
            self._input.append(byte)
            if (answer := self._obey(bytes(self._input))) is not None:
                self._input.clear()
                answers += answer
        return answers

    def restart(self) -> None:
        """Forget all that is not in flash."""
        self.mode, self.ready = "S", False
        self._input.clear()

    @abstractmethod
    def output(self, frame: bytes, rssi_dbm: float) -> bytes:
        """What it sends on hearing a frame, which is given without link CRCs."""

    @abstractmethod
    def _obey(self, command: bytes) -> bytes | None:
        """None while the command is incomplete."""


class Im871a(Stick):
    def __init__(self, firmware: int = 0x15) -> None:
        super().__init__()
        self._firmware = firmware
        self._attach_rssi, self._attach_time = False, True

    def output(self, frame: bytes, rssi_dbm: float) -> bytes:
        control = 0x82 | self._attach_rssi << 6 | self._attach_time << 5
        time = struct.pack("<I", 0x12345678) if self._attach_time else b""
        level = bytes([round(45 + (rssi_dbm + 100) * 2)]) if self._attach_rssi else b""
        return self._wrap(bytes([control, 0x03]) + frame + time + level)

    def _obey(self, command: bytes) -> bytes | None:
        if command[0] != 0xA5:
            return b""
        if len(command) < 4 or len(command) < 4 + command[3] + (2 if command[1] & 0x80 else 0):
            return None
        if command[1] & 0x80 and self._wrap(command[1:-2]) != command:
            return b""
        answer = b""
        if command[2] == 0x0F:
            answer = bytes([0x33, 0, self._firmware, 1, 4, 3, 2, 1])
        elif command[2] == 0x03:
            self._configure(command[4 : 4 + command[3]])
        elif command[2] == 0x07:
            self.resets += 1
            self.restart()
        return self._wrap(bytes([0x81, command[2] + 1, len(answer)]) + answer)

    def _configure(self, payload: bytes) -> None:
        self.flash_writes += payload[0]
        stream = iter(payload[1:])
        values = {}
        for group, sizes in enumerate(((1, 1, 1, 2, 4, 1, 1, 1), (1,) * 8)):
            flags = next(stream)
            for bit, size in enumerate(sizes):
                if flags >> bit & 1:
                    values[group, bit] = bytes(next(stream) for _ in range(size))[0]
        modes = {0: "S", 3: "T", 6: "C", 7: "C"} | ({10: "C+T"} if self._firmware >= 0x14 else {})
        self.mode = modes.get(values.get((0, 1), -1), self.mode)
        self._attach_rssi = bool(values.get((1, 4), self._attach_rssi))
        self._attach_time = bool(values.get((1, 5), self._attach_time))
        self.ready = True

    @staticmethod
    def _wrap(message: bytes) -> bytes:
        return b"\xa5" + message + _crc_x25(message)


class Iu891a(Stick):
    def __init__(self) -> None:
        super().__init__()
        # Off, with the address filter on. The LED time needs both of SLIP's escapes.
        self._config = struct.pack("<BHHHI", 0, 0x05, 0, 0xDBC0, 0)

    def output(self, frame: bytes, rssi_dbm: float) -> bytes:
        if self._config[1] & 0x03 != 0x02:
            return b""
        unset_clock = 946_684_800
        head = struct.pack("<BBIBBBb", 0x09, 0x20, unset_clock, 0, 0, 2, round(rssi_dbm))
        return self._wrap(head + frame)

    def _obey(self, command: bytes) -> bytes | None:
        if command[-1] != 0xC0:
            return None
        first, *escaped = command[:-1].split(b"\xdb")
        message = first + b"".join(
            (b"\xc0" if p[:1] == b"\xdc" else b"\xdb") + p[1:] for p in escaped
        )
        if len(message) < 4 or _crc_x25(message[:-2]) != message[-2:]:
            return b""
        answer = b"\0"
        if message[:2] == b"\x09\x01":
            answer += self._config
        elif message[:2] == b"\x09\x03" and len(message) == 15:
            self._config = message[2:-2]
            self.mode, self.ready = {1: "S", 2: "T", 3: "C+T", 5: "C"}[self._config[0]], True
        elif message[:2] == b"\x01\x07":
            self.resets += 1
            self.restart()
        else:
            answer = b"\x02"  # not supported
        return self._wrap(bytes([message[0], message[1] + 1]) + answer)

    @staticmethod
    def _wrap(message: bytes) -> bytes:
        escapes = {0xC0: b"\xdb\xdc", 0xDB: b"\xdb\xdd"}
        body = b"".join(escapes.get(byte, bytes([byte])) for byte in message + _crc_x25(message))
        return b"\xc0" + body + b"\xc0"


class Amb8465(Stick):
    def __init__(self) -> None:
        super().__init__()
        self._flash = bytearray(120)
        self._flash[0x46] = 0x03
        self._active = bytes(self._flash)

    def restart(self) -> None:
        super().restart()
        self._active = bytes(self._flash)

    def output(self, frame: bytes, rssi_dbm: float) -> bytes:
        body = frame[1:] + (_cc1101_level(rssi_dbm) if self._active[0x45] else b"")
        return self._wrap(0x03, body) if self._active[0x05] else bytes([len(body)]) + body

    def _obey(self, command: bytes) -> bytes | None:
        if command[0] != 0xFF:
            return b""
        if len(command) < 3 or len(command) < command[2] + 4:
            return None
        kind, payload, answer = command[1], command[3:-1], b"\0"
        if self._wrap(kind, payload) != command:
            return b""
        if kind == 0x04:
            self.mode, self.ready = {3: "S", 8: "T", 9: "C+T", 14: "C"}[payload[0]], True
        elif kind == 0x05:
            self.resets += 1
            self.restart()
        elif kind == 0x09:
            self._flash[payload[0] : payload[0] + payload[1]] = payload[2:]
            self.flash_writes += 1
        elif kind == 0x0A:
            values = self._flash[payload[0] : payload[0] + payload[1]]
            return b"\xfe" + self._wrap(0x8A, bytes([payload[0], len(values)]) + values)
        return self._wrap(kind + 0x80, answer)

    @staticmethod
    def _wrap(kind: int, payload: bytes) -> bytes:
        check = 0xFF ^ kind ^ len(payload)
        for byte in payload:
            check ^= byte
        return bytes([0xFF, kind, len(payload), *payload, check])


class Rc1180(Stick):
    """With the MBUS3 firmware, or that of 2008, whose channel and data rate must fit its mode."""

    def __init__(self, *, is_mbus3: bool = True) -> None:
        super().__init__()
        self._flash = bytearray(b">" * 256)  # the prompt's byte, to catch a careless host
        self._flash[0x05] = self._flash[0x36] = 0
        self._flash[0x02] = 2
        self._is_mbus3, self._channel = is_mbus3, 11
        if is_mbus3:
            self._flash[0x89:0x95] = b"RC1180-MBUS3"
        self._configuring = False
        self._awaited = b""  # the command whose argument comes next

    def restart(self) -> None:
        super().restart()
        self._configuring, self._awaited = False, b""

    def output(self, frame: bytes, rssi_dbm: float) -> bytes:
        body = frame[1:] + (bytes([round(-2 * rssi_dbm)]) if self._flash[0x05] else b"")
        tuning = (self.mode, self._channel, self._flash[0x02])
        is_tuned = self._is_mbus3 or tuning in (("S", 11, 2), ("T", 12, 3))
        return bytes([len(body)]) + body if is_tuned and not self._configuring else b""

    def _obey(self, command: bytes) -> bytes | None:
        if self._awaited:
            return self._take_argument(command)
        if command == b"\0":
            self.resets += self.ready
            self._configuring, self.ready = True, False
        elif not self._configuring:
            return b""
        elif command == b"X":
            self._configuring, self.ready = False, True
            return b""
        elif command == b"0":
            return bytes(self._flash) + b">"
        elif command in b"MGC":
            self._awaited = command
        return b">"

    def _take_argument(self, argument: bytes) -> bytes | None:
        if self._awaited == b"M":
            if len(argument) % 2 == 0 or argument[-1] != 0xFF:
                return None
            for address, value in struct.iter_unpack("BB", argument[:-1]):
                self._flash[address] = value
                self.flash_writes += 1
        elif self._awaited == b"G":
            modes = {0: "S", 1: "T"} | ({9: "C", 10: "C+T"} if self._is_mbus3 else {})
            self.mode = modes[argument[0]]
        elif 1 <= argument[0] <= (10 if self._is_mbus3 else 12):
            self._channel = argument[0]
        else:
            raise ValueError(f"this firmware has no channel {argument[0]}")
        self._awaited = b""
        return b">"


class Cul(Stick):
    """Like a nanoCUL, it can cut long telegrams short; old firmware has no mode C.

    The reset command makes it hang, as a Nano's old bootloader does.
    """

    def __init__(self, *, has_mode_c: bool = True, longest: int = 300) -> None:
        super().__init__()
        self._modes = {b"brs": "S", b"brt": "T"} | ({b"brc": "C+T"} if has_mode_c else {})
        self._longest = longest
        self.format_b = False
        self._hangs = False

    def output(self, frame: bytes, rssi_dbm: float) -> bytes:
        if self.format_b:
            sent = bytes([frame[0] + (2 if len(frame) <= 126 else 4)]) + frame[1:]
            blocks = [sent[:126], sent[126:]]
        else:
            blocks = [frame[:10], *(frame[at : at + 16] for at in range(10, len(frame), 16))]
        data = b"".join(block + _crc_link(block) for block in blocks if block)
        data += b"\x83" + _cc1101_level(rssi_dbm) if self.ready else b""
        return f"b{'Y' * self.format_b}{data[: self._longest].hex().upper()}\r\n".encode()

    def _obey(self, command: bytes) -> bytes | None:
        if self._hangs or not command.endswith(b"\n"):
            return None
        command = command.strip()
        if command in self._modes:
            self.resets += self.ready
            self.mode, self.ready = self._modes[command], False
            return f"{self.mode[0]}MODE\r\n".encode()
        if command == b"X21":
            self.ready = True
        elif command == b"B00":
            self._hangs, self.ready = True, False
        return b"OFF\r\n" if command.startswith(b"br") else b""


STICKS: dict[str, type[Stick]] = {
    "im871a": Im871a,
    "iu891a": Iu891a,
    "amb8465": Amb8465,
    "rc1180": Rc1180,
    "cul": Cul,
}
