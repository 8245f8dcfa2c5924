"""Local destinations for alerts."""

import asyncio
import email
import email.policy
import json
import socket
import time
from collections import namedtuple
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

from aiosmtpd.smtp import SMTP

Post = namedtuple("Post", "path headers body")


class Webhook(HTTPServer):
    """It holds its port from the start, and refuses connections until `open`."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Recorder, bind_and_activate=False)
        self.server_bind()
        self.accepted = []
        self.status, self.reason, self.retry_after = 200, "", None
        self.tried_s = []
        self.thread = Thread(target=self.serve_forever, args=(0.02,))

    def config(self, form, name="hook"):
        url = f"http://127.0.0.1:{self.server_port}/{name}"
        return f'[[webhook]]\nname = "{name}"\nurl = "{url}"\nform = "{form}"\n'

    def open(self):
        self.server_activate()
        self.thread.start()

    def close(self):
        if self.thread.is_alive():
            self.shutdown()
        self.server_close()


class Recorder(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        server = self.server
        status, reason = server.status, server.reason.encode()
        server.tried_s.append(time.monotonic())
        # A Teams workflow takes anything, and then drops what is not a card.
        is_teams = self.path == "/teams" and status == 200
        if status == 200 and (not is_teams or cards(body)):
            server.accepted.append(Post(self.path, self.headers, body))
        self.send_response(202 if is_teams else status)
        if server.retry_after:
            self.send_header("Retry-After", server.retry_after)
        self.send_header("Content-Length", str(len(reason)))
        self.end_headers()
        self.wfile.write(reason)


def cards(body):
    attached = json.loads(body).get("attachments", [])
    return [
        each["content"]
        for each in attached
        if each["contentType"] == "application/vnd.microsoft.card.adaptive"
    ]


class MailServer:
    """It holds its port from the start, and refuses connections until `open`."""

    def __init__(self):
        self.socket = socket.socket()
        self.socket.bind(("127.0.0.1", 0))
        self.accepted = []
        self.recipients = []
        self.refusals = {}
        self.loop = asyncio.new_event_loop()
        self.thread = Thread(target=self.loop.run_forever)

    def config(self):
        return f"""
            [[mail]]
            name = "mail"
            host = "127.0.0.1"
            port = {self.socket.getsockname()[1]}
            security = "none"
            from = "rig@lab.invalid"
            to = ["day@lab.invalid", "night@lab.invalid"]
        """

    def open(self):
        server = self.loop.create_server(lambda: SMTP(self, hostname="lab.invalid"), sock=self.socket)
        self.loop.run_until_complete(server)
        self.thread.start()

    def close(self):
        if self.thread.is_alive():
            self.loop.call_soon_threadsafe(self.loop.stop)
            self.thread.join()
        self.loop.close()
        self.socket.close()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.refusals:
            envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        if not message["Message-ID"]:
            return "550 5.7.1 Messages missing a valid Message-ID header are not accepted"
        self.recipients += envelope.rcpt_tos
        self.accepted.append(message)
        return "250 OK"
