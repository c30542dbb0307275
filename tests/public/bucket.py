"""A stand-in for S3 on loopback, which can be made to fail."""

import threading
from contextlib import contextmanager

import boto3
from moto.server import create_backend_app
from werkzeug.serving import WSGIRequestHandler, make_server

NAME = "analysts"
KEYS = {"access_key": "an-access-key", "secret_key": "hush-0123456789"}


class _Quiet(WSGIRequestHandler):
    def log(self, *arguments):
        pass


class Bucket:
    def __init__(self):
        self.moto = create_backend_app("s3")
        # Each request's method and path.
        self.requests = []
        # This is called with those two, and may give a status and an S3 code to answer with.
        self.interfere = lambda method, path: None
        self.server = make_server("127.0.0.1", 0, self, threaded=True, request_handler=_Quiet)
        self.port = self.server.port
        self.host = f"127.0.0.1:{self.port}"
        self.url = f"http://{self.host}"
        session = boto3.Session(*KEYS.values(), region_name="us-east-1")
        self.client = session.client("s3", endpoint_url=self.url)

    def __call__(self, request, respond):
        call = request["REQUEST_METHOD"], request["PATH_INFO"]
        self.requests.append(call)
        if refusal := self.interfere(*call):
            status, code = refusal
            request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
            respond(f"{status} No", [])
            return [
                f"<Error><Code>{code}</Code><Message>{request['QUERY_STRING']}</Message></Error>".encode()
            ]
        return self.moto(request, respond)

    def fields(self, prefix="flu"):
        """What an organizer gives for a copy here."""
        return {"location": f"s3://{NAME}/{prefix}", "endpoint_url": self.url, **KEYS}

    def all_keys(self):
        pages = self.client.get_paginator("list_objects_v2").paginate(Bucket=NAME)
        return [item["Key"] for page in pages for item in page.get("Contents", [])]

    def files(self, prefix="flu/"):
        return {
            key.removeprefix(prefix): self.client.get_object(Bucket=NAME, Key=key)["Body"].read()
            for key in self.all_keys()
            if key.startswith(prefix)
        }


@contextmanager
def running_bucket():
    bucket = Bucket()
    threading.Thread(target=bucket.server.serve_forever, args=[0.01], daemon=True).start()
    bucket.client.create_bucket(Bucket=NAME)
    try:
        yield bucket
    finally:
        # Moto keeps its buckets for as long as the process runs.
        bucket.interfere = lambda method, path: None
        for key in bucket.all_keys():
            bucket.client.delete_object(Bucket=NAME, Key=key)
        bucket.server.shutdown()
