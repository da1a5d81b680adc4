"""Real servers on loopback, and clients that hold their tokens."""

import json
import threading
import uuid
from contextlib import closing, contextmanager

import httpx
import uvicorn

from catrisk.server.app import create_app
from catrisk.server.process import listen
from catrisk_db import tokens
from catrisk_db.migrate import open_database
from catrisk_worker.runtime.settings import Settings
from tests.services import eventually


class Api:
    def __init__(self, url, database):
        self.url, self.database = url, database
        self._clients = []
        self.anonymous = self.holding(None)

    def client(self, role):
        """A client with a new token, whose name and secret it has as attributes."""
        name = f"{role}-{uuid.uuid4().hex[:8]}"
        client = self.holding(secret := tokens.create(self.database, name, role))
        client.name, client.secret = name, secret
        return client

    def holding(self, secret):
        headers = {"Authorization": f"Bearer {secret}"} if secret else {}
        # Nothing here is TLS, and loading the certificates would take longer than most tests.
        client = httpx.Client(base_url=self.url, headers=headers, timeout=90, trust_env=False, verify=False)
        self._clients.append(client)
        return client

    def close(self):
        for client in self._clients:
            client.close()
        self.database.close()


def log_of(process):
    return [json.loads(line) for line in process.log.read_text().split("\n")[:-1]]


def served_by_command(site):
    """`catrisk serve`, which ends with its site."""
    process = site.fork("serve", "--port", 0)
    url = eventually(lambda: next((line["url"] for line in log_of(process) if "url" in line), None), "serve")
    api = Api(url, open_database(site.database_url))
    api.site, api.process = site, process
    return api


@contextmanager
def served_here(settings=None):
    """The same server on a thread, which starts at once, by default with the environment's settings."""
    settings = settings or Settings.from_environment()
    database = open_database(settings.database_url)
    server = uvicorn.Server(uvicorn.Config(create_app(settings, database), log_config=None, ws="none"))
    with listen("127.0.0.1", 0) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        with closing(Api(f"http://127.0.0.1:{listener.getsockname()[1]}", database)) as api:
            thread.start()
            try:
                yield api
            finally:
                server.should_exit = True
                thread.join()


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def refused(response, status):
    """The message of a refusal, which must have the one shape."""
    body = ok(response, status)
    assert set(body) == {"error", "message"}
    return body["message"]
