"""Uploads, from Strawberry's Django view under gunicorn with its default keep-alive."""

import hashlib
import socket

import strawberry
from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.urls import path
from gunicorn.app.base import BaseApplication
from strawberry.django.views import GraphQLView
from strawberry.file_uploads import Upload


@strawberry.type
class Query:
    ready: bool | None = None


@strawberry.type
class Mutation:
    @strawberry.mutation
    def store(self, file: Upload) -> str:
        return f"{file.name} {file.content_type} {hashlib.sha256(file.read()).hexdigest()}"

    @strawberry.mutation
    def peer_port(self, info: strawberry.Info) -> str:
        return info.context.request.META["REMOTE_PORT"]


class Server(BaseApplication):
    def load_config(self):
        listener = socket.create_server(("127.0.0.1", 0))
        print(listener.getsockname()[1], flush=True)
        self.cfg.set("bind", f"fd://{listener.detach()}")
        # The default worker closes every connection after one request.
        self.cfg.set("worker_class", "gthread")
        self.cfg.set("graceful_timeout", 1)
        self.cfg.set("control_socket_disable", True)

    def load(self):
        return get_wsgi_application()


settings.configure(ROOT_URLCONF=__name__, ALLOWED_HOSTS=["127.0.0.1"])
schema = strawberry.Schema(Query, Mutation)
urlpatterns = [path("graphql", GraphQLView.as_view(schema=schema, multipart_uploads_enabled=True))]
Server().run()
