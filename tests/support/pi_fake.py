"""A fake of PI Web API, written from the vendor's reference. No real server was at hand."""

import json
from base64 import b64encode
from datetime import UTC, datetime, timedelta
from fnmatch import fnmatchcase
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ipaddress import ip_address
from threading import Thread
from urllib.parse import parse_qsl, urlsplit

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from historians import LOGIN, PASSWORD, free_port


def timed_value(time, **fields):
    item = {"Timestamp": f"{time:%Y-%m-%dT%H:%M:%S.%f}0Z", "Good": True, "Questionable": False}
    return item | fields


class PiFake:
    """It refuses a maxCount over `limit`, and silently gives at most `cap` values, or 2 points.

    `snapshots` are not among the recorded values. `accepts` judges the Authorization header.
    """

    BAD = "I/O Timeout"

    def __init__(self, *, limit=20_000, cap=400, tls=None):
        self.limit, self.cap, self._tls, self.port = limit, cap, tls, free_port()
        self.archives, self.points, self.requests = ["PISRV"], {}, []
        self.snapshots, self.attributes, self.denied, self.page = {}, {}, set(), 2
        basic = b64encode(f"reader:{PASSWORD}".encode()).decode()
        self.accepts, self.offers = {f"Basic {basic}", f"Bearer {PASSWORD}"}.__contains__, ["Basic"]
        self.grant = lambda form: (404, {})  # The answer of its token service.
        self.trouble = lambda path: None  # May give a status and a body in place of the answer.
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.port}/piwebapi"
        self.settings = f'pi = "{self.url}"\nuser = "reader"\n{LOGIN}'
        self.start()

    def hold(self, rows):
        self.points = {}
        fault = {"Value": {"Name": self.BAD, "Value": 246, "IsSystem": True}, "Good": False}
        for time, tag, value, is_good in rows.sort_values("time").itertuples(index=False):
            self.add(tag, time, **({"Value": value} if is_good else fault))

    def add(self, tag, time, **fields):
        self.points.setdefault(tag, []).append((time, timed_value(time, **fields)))

    def start(self):
        fake = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.reply(*fake._answer(self.path, self.headers.get("Authorization")))

            def do_POST(self):
                form = self.rfile.read(int(self.headers["Content-Length"])).decode()
                self.reply(*fake.grant(dict(parse_qsl(form))))

            def reply(self, status, body):
                content = json.dumps(body).encode()
                self.send_response(status)
                self.send_header("Content-Length", str(len(content)))
                self.send_header("Retry-After", "0")
                for scheme in fake.offers * (status == 401):
                    self.send_header("WWW-Authenticate", scheme)
                self.end_headers()
                self.wfile.write(content)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        if self._tls:
            self._server.socket = self._tls.wrap_socket(self._server.socket, server_side=True)
        Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    close = stop

    def _answer(self, target, login):
        path, pairs = urlsplit(target).path, parse_qsl(urlsplit(target).query)
        asked, ids = dict(pairs), [value for key, value in pairs if key == "webId"]
        self.requests.append(target)
        if not self.accepts(login):
            return 401, {"Message": "Authorization has been denied for this request."}
        if answer := self.trouble(path):
            return answer
        if int(asked.get("maxCount", 1)) * max(len(ids), 1) > self.limit:
            return 400, {"Errors": ["Parameter 'maxCount' is greater than the maximum allowed."]}
        match path.split("/")[1:]:
            case ["piwebapi", "dataservers"]:
                return 200, {"Items": [{"Name": n, "WebId": f"D{n}"} for n in self.archives]}
            case ["piwebapi", "dataservers", "DPISRV", "points"]:
                pattern, first = asked.get("nameFilter", "*").lower(), int(asked["startIndex"])
                names = [name for name in self.points if fnmatchcase(name.lower(), pattern)]
                return 200, {"Items": list(map(self._point, names[first : first + self.page]))}
            case ["piwebapi", "streams", web_id, "recorded"]:
                stream = self._recorded(web_id, asked)
                return (502 if "Errors" in stream else 200), stream
            case ["piwebapi", "streamsets", "recorded"]:
                return 200, {"Items": [{"WebId": n, **self._recorded(n, asked)} for n in ids]}
            case ["piwebapi", "streamsets", "end"]:
                return 200, {"Items": [{"WebId": n, "Items": self._snapshot(n)} for n in ids]}
        return 404, {"Errors": ["The specified path was not found."]}

    def _recorded(self, web_id, asked):
        if (name := bytes.fromhex(web_id).decode()) in self.denied:
            return {"Errors": ["[-10400] No Read Access - Secure Object"]}
        start, end = (datetime.fromisoformat(asked[key]) for key in ("startTime", "endTime"))
        inside = [item for time, item in self.points[name] if start <= time <= end]
        return {"Items": inside[: min(int(asked["maxCount"]), self.cap)]}

    def _snapshot(self, web_id):
        name = bytes.fromhex(web_id).decode()
        latest = (
            [self.snapshots[name]]
            if name in self.snapshots
            else [i for _, i in self.points[name][-1:]]
        )
        return [] if name in self.denied else latest

    def _point(self, name):
        unit = "mg/L" if name == "DO" else ""
        usual = {"Name": name, "WebId": name.encode().hex(), "EngineeringUnits": unit}
        return usual | {"PointType": "Float32", "Step": True} | self.attributes.get(name, {})


def self_signed(folder):
    """The files of a certificate for 127.0.0.1, and of its key."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=pi")
    draft = x509.CertificateBuilder(
        name,
        name,
        key.public_key(),
        1,
        datetime(2024, 1, 1),
        now.replace(tzinfo=None) + timedelta(1),
    )
    host = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    made, pem = (
        draft.add_extension(host, False).sign(key, hashes.SHA256()),
        serialization.Encoding.PEM,
    )
    (folder / "server.pem").write_bytes(made.public_bytes(pem))
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    (folder / "key.pem").write_bytes(key.private_bytes(pem, *plain))
    return folder / "server.pem", folder / "key.pem"
