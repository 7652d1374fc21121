"""As much of an MQTT 3.1.1 broker as one publisher needs: each subscriber gets all its messages, at QoS 0."""

from collections.abc import Callable, Sequence

from simulators.wire.line import Dialect, Reply

_CONNECT, _SUBSCRIBE, _PING = 1, 8, 12


def publication(topic: str, payload: str) -> bytes:
    name = topic.encode()
    return _packet(0x30, len(name).to_bytes(2, "big") + name + payload.encode())


def _packet(first: int, body: bytes) -> bytes:
    head, rest = bytearray([first]), len(body)
    while rest > 0x7F:
        head.append(rest & 0x7F | 0x80)
        rest >>= 7
    return bytes([*head, rest]) + body


def _body(packet: bytes | bytearray) -> slice | None:
    length = 0
    for place, byte in enumerate(packet[1:5]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return slice(place + 2, place + 2 + length)
    return None


class Broker(Dialect):
    """``welcome(seconds)`` gives the publications that a new subscriber gets at once."""

    def __init__(self, welcome: Callable[[float], bytes]) -> None:
        self._welcome = welcome

    def next_request(self, received: bytearray) -> bytes | None:
        body = _body(received)
        if body is None or len(received) < body.stop:
            return None
        packet = bytes(received[: body.stop])
        del received[: body.stop]
        return packet

    def addressees(self, request: bytes) -> Sequence[str]:
        return ()

    def answer(self, request: bytes, seconds: float) -> Sequence[Reply]:
        kind, body = request[0] >> 4, request[_body(request) or slice(0)]
        if kind == _SUBSCRIBE:
            filters, at = 0, 2
            while at < len(body):
                filters, at = filters + 1, at + 3 + int.from_bytes(body[at : at + 2], "big")
            return [Reply(_packet(0x90, body[:2] + bytes(filters)) + self._welcome(seconds), subscribes=True)]
        if kind == _CONNECT:
            return [Reply(_packet(0x20, bytes(2)))]
        return [Reply(_packet(0xD0, b""))] if kind == _PING else []
