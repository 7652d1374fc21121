"""An MQTT subscriber whose session outlives a restart of the broker."""

import json
import threading

import paho.mqtt.client as mqtt


class Subscriber:
    def __init__(self, port, topic="soildaq/#", name="test"):
        self.messages = []
        self._subscribed = threading.Event()
        self._client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, name, clean_session=False)
        client.reconnect_delay_set(0.1, 0.2)
        client.on_connect = lambda *_: client.subscribe(topic, 1)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = lambda _, __, message: self.messages.append((message.topic, message.payload))
        self._port = port

    def __enter__(self):
        self._client.connect("127.0.0.1", self._port)
        self._client.loop_start()
        assert self._subscribed.wait(30)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
        self._client._reset_sockets()

    def bodies(self, part):
        """The strict JSON of the messages whose topic contains ``part``."""
        return [
            json.loads(body, parse_constant=_refuse) for topic, body in list(self.messages) if part in topic
        ]


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")
