"""A receiver of webhooks on a stand-in, which checks each signature with the specification's own library."""

from standardwebhooks import Webhook

from tests.sources.stand_in import Reply
from tests.support import api, at


class Receiver:
    def __init__(self, organizer, server, events=None, path="/hook"):
        self.server, self.path, self.client = server, path, api(organizer)
        fields = {"url": server.serve(path, b"")} | ({"events": events} if events else {})
        response = self.client.post(at("webhooks/"), fields, format="json")
        assert response.status_code == 201, response.text
        self.created = response.json()
        self.route = at(f"webhooks/{self.created['id']}/")
        self.page = f"/admin/run/tiny/webhooks/{self.created['id']}/"

    def answer(self, status, **headers):
        self.server.serve(self.path, Reply(b"A private text", status, headers))

    @property
    def requests(self):
        return [request for request in self.server.requests if request.path == self.path]

    def take(self):
        """The type and the data of each message since the last call."""
        requests = self.requests
        self.server.requests[:] = [request for request in self.server.requests if request.path != self.path]
        verifier = Webhook(self.created["secret"])
        messages = [verifier.verify(request.body, dict(request.headers)) for request in requests]
        return [(message["type"], message["data"]) for message in messages]

    def take_types(self):
        return [event for event, _ in self.take()]

    def log(self):
        return self.client.get(self.route + "deliveries/").json()["results"]

    def test(self):
        return self.client.post(self.route + "test/?wait=5").json()
