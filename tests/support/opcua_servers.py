"""Two independent OPC UA servers on loopback. `historians.py` says what they offer."""

import asyncio
import json
import os
import shutil
import subprocess
from pathlib import Path
from threading import Thread

from asyncua import Server, ua
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.history import HistoryDict
from cryptography.x509.oid import ExtendedKeyUsageOID
from historians import LOGIN, PASSWORD, free_port, lacking

NODE_FOLDER = Path(__file__).resolve().parents[2] / ".venv" / "node-opcua"


class _OneUser:
    def get_user(self, _, username=None, password=None, certificate=None):
        return User(UserRole.User) if (username, password) == ("reader", PASSWORD) else None


class _CappedHistory(HistoryDict):
    """Gives at most 400 values, and no continuation point."""

    async def read_node_history(self, node, start, end, count):
        return await super().read_node_history(node, start, end, min(count or 400, 400))


class AsyncuaServer:
    """With a folder for its certificate, it takes only sign-and-encrypt and a password."""

    BAD = "BadSensorFailure"

    def __init__(self, secure_in=None):
        self.url = f"opc.tcp://127.0.0.1:{free_port()}"
        self.settings = f'opcua = "{self.url}"\n' + f'user = "reader"\n{LOGIN}' * bool(secure_in)
        self._loop, self._nodes = asyncio.new_event_loop(), {}
        Thread(target=self._loop.run_forever, daemon=True).start()
        self._run(self._set_up(secure_in))
        self.start()

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    async def _set_up(self, folder):
        self._server = server = Server(user_manager=_OneUser() if folder else None)
        await server.init()
        server.set_endpoint(self.url)
        self._history = server.iserver.history_manager.storage = _CappedHistory()
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        if folder:
            self.certificate, key = folder / "server.der", folder / "server.pem"
            uses, uri = [ExtendedKeyUsageOID.SERVER_AUTH], server.get_application_uri()
            await setup_self_signed_certificate(key, self.certificate, uri, "127.0.0.1", uses, {})
            await server.load_certificate(self.certificate)
            await server.load_private_key(key)
            server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
            server.set_identity_tokens([ua.UserNameIdentityToken])

    async def _node(self, path, first=0.0):
        if path not in self._nodes:
            folder, _, name = path.rpartition("/")
            parent = await self._node(folder, None) if folder else self._server.nodes.objects
            made = (
                parent.add_folder(2, name) if first is None else parent.add_variable(2, name, first)
            )
            self._nodes[path] = await made
        return self._nodes[path]

    def hold(self, rows):
        self._history._datachanges.clear()
        for tag, own in rows.groupby("tag"):
            values = zip(own.time, own.value.tolist(), own.is_good, strict=True)
            self.log(tag, [(t, v, "Good" if is_good else self.BAD) for t, v, is_good in values])

    def log(self, tag, values):
        """Make triples of a time, a value and a status the tag's history, in that order."""
        node = self._run(self._node(tag, values[0][1])).nodeid
        self._history._datachanges[node] = [_data_value(*each) for each in values]

    def write(self, tag, time, value, status="Good"):
        """Give a variable a new value, of which no history is kept."""
        node = self._run(self._node(tag, value)).nodeid
        self._run(self._server.write_attribute_value(node, _data_value(time, value, status)))

    def describe(self, tag, unit, description=None):
        text = ua.DataValue(ua.Variant(ua.LocalizedText(description)))
        self._run(self._nodes[tag].write_attribute(ua.AttributeIds.Description, text))
        content = ua.EUInformation(DisplayName=ua.LocalizedText(unit))
        self._run(self._nodes[tag].add_property(0, "EngineeringUnits", content))

    def start(self):
        self._run(self._server.start())

    def stop(self):
        self._run(self._server.stop())

    def close(self):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)


def _data_value(time, value, status):
    return ua.DataValue(
        value if isinstance(value, ua.Variant) else ua.Variant(value),
        ua.StatusCode(getattr(ua.StatusCodes, status)),
        SourceTimestamp=time.to_pydatetime(),
    )


class NodeOpcUaServer:
    """It offers no security and sign-and-encrypt, and trusts only the certificates in `trusted`."""

    BAD = "BadSensorFailure"

    def __init__(self, folder):
        if not shutil.which("node") or not (NODE_FOLDER / "node_modules/node-opcua").exists():
            lacking("node-opcua")
        self._folder, self._port, self._held = folder, free_port(), {}
        self.rejected, self.trusted = folder / "pki/rejected", folder / "pki/trusted/certs"
        self.url = f"opc.tcp://127.0.0.1:{self._port}"
        self.settings = f'opcua = "{self.url}"\n'
        self.start()

    def _ask(self, **request):
        print(json.dumps(request), file=self._process.stdin, flush=True)
        assert "done\n" in self._process.stdout

    def hold(self, rows):
        self._held = {
            tag: [[t.isoformat(), v, "Good" if good else self.BAD] for t, _, v, good in own.values]
            for tag, own in rows.sort_values("time").groupby("tag")
        }
        self._ask(hold=self._held)

    def write(self, tag, time, value, status="Good"):
        self._ask(write=[tag, time.isoformat(), value, status])

    def start(self):
        script = Path(__file__).with_name("node_opcua_server.js")
        homes = dict.fromkeys(("HOME", "XDG_CONFIG_HOME"), str(self._folder))
        self._process = subprocess.Popen(
            ["node", script, str(self._port), self._folder / "pki", PASSWORD],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | homes | {"NODE_PATH": str(NODE_FOLDER / "node_modules")},
        )
        self._ask(hold=self._held)

    def stop(self):
        self._process.kill()
        self._process.communicate()

    close = stop
