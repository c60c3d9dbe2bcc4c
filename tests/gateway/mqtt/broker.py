"""Real Mosquitto, run from the example configuration, on a loopback port of its own."""

import asyncio
import getpass
import json
import subprocess
from contextlib import asynccontextmanager
from pathlib import Path

import aiomqtt
import pytest

from certs import tls
from certs.folder import CertFolder
from gateway.background import running
from gateway.mqtt.settings import MqttSettings

EXAMPLES = Path(__file__).parents[3] / "shirei" / "examples" / "mqtt"


class Broker:
    def __init__(self, program, folder, port):
        self.program, self.folder, self.port, self.process = program, folder, port, None
        self.certs = CertFolder.create(folder / "certs", quick=True)
        for name in ("broker", "monitor", "agg", "a", "b"):
            self.certs.issue(name)
        conf = (EXAMPLES / "mosquitto.conf").read_text(encoding="utf-8").replace("8883", str(self.port))
        (folder / "mosquitto.conf").write_text(f"{conf}user {getpass.getuser()}\n", encoding="utf-8")
        (folder / "mosquitto.acl").write_bytes((EXAMPLES / "mosquitto.acl").read_bytes())

    def settings(self, **more):
        return MqttSettings(port=self.port, certs=self.certs.path, **more)

    def start(self):
        command = [self.program, "-c", "mosquitto.conf"]
        self.process = subprocess.Popen(command, cwd=self.folder, stderr=subprocess.PIPE, encoding="utf-8")
        lines = []
        for line in self.process.stderr:
            lines.append(line)
            if line.rstrip().endswith(" running"):
                return
        pytest.fail("".join(lines))

    def kill(self):
        """With no chance to save anything."""
        self.process.kill()
        self.process.communicate()

    def stop(self):
        self.process.terminate()
        self.process.communicate()

    def client(self, name, **options):
        context = tls.client_context(self.certs.credentials(name) if name else self.certs.centre())
        return aiomqtt.Client("127.0.0.1", self.port, tls_context=context, **options)

    @asynccontextmanager
    async def watching(self, heard, name="monitor", topic="shirei/v1/#", **options):
        """Adds each message to `heard` as its topic, less the prefix, and its JSON."""

        async def listen():
            async for message in client.messages:
                heard.add((message.topic.value.removeprefix("shirei/v1/"), json.loads(message.payload)))

        async with self.client(name, **options) as client, running(listen()):
            await client.subscribe(topic, qos=1)
            yield client


class Heard(list):
    """A list that can be waited on."""

    def __init__(self):
        super().__init__()
        self._grown = asyncio.Event()

    def add(self, item):
        self.append(item)
        self._grown.set()

    async def until(self, condition):
        """The first item that meets the condition, once there is one."""
        async with asyncio.timeout(60):
            while not (found := [item for item in self if condition(item)]):
                self._grown.clear()
                await self._grown.wait()
        return found[0]


@pytest.fixture
def broker(program, tmp_path, port):
    broker = Broker(program("mosquitto"), tmp_path, port)
    broker.start()
    yield broker
    if broker.process.returncode is None:
        broker.kill()
