"""Serves a GraphQL view with Flask on a free port, for a test that is the parent process."""

import logging
import sys
import threading

from flask import Flask, request
from werkzeug.serving import make_server


def serve(view):
    """Prints the port, then serves until standard input closes, so no server outlives its test."""
    app = Flask(__name__)
    app.add_url_rule("/graphql", view_func=view, methods=["POST"])
    received = []

    @app.before_request
    def record():
        if request.path == "/graphql":
            received.append(request.get_json())

    @app.post("/take-received")
    def take_received():
        taken = received.copy()
        received.clear()
        return taken

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, app, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print(server.port, flush=True)
    sys.stdin.read()
