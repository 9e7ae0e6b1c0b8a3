"""Serves the helpdesk, from Graphene-Django on SQLite, with Django's development server."""

import logging
import sys
import threading

import django
from django.conf import settings
from django.core.management import call_command
from django.core.servers.basehttp import ThreadedWSGIServer, WSGIRequestHandler
from django.core.wsgi import get_wsgi_application
from graphql_relay import to_global_id


def configure(database: str) -> None:
    settings.configure(
        ALLOWED_HOSTS=["127.0.0.1"],
        DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": database}},
        DEFAULT_AUTO_FIELD="django.db.models.AutoField",
        INSTALLED_APPS=["graphene_django", "django_filters", "helpdesk"],
        MIDDLEWARE=[
            "django.middleware.common.CommonMiddleware",
            "django.middleware.csrf.CsrfViewMiddleware",
        ],
        ROOT_URLCONF="helpdesk.urls",
        SECRET_KEY="for tests only",
    )
    django.setup()


def fill_database() -> None:
    # Models can be imported only once Django is set up.
    from helpdesk.models import Ticket

    call_command("migrate", run_syncdb=True, verbosity=0)
    purchase, refund = to_global_id("Purchase", 1), to_global_id("Refund", 2)
    late = Ticket.objects.create(subject="Late", reporter_id=1, order_id=purchase)
    Ticket.objects.create(subject="No money yet", reporter_id=1, order_id=refund)
    typo = Ticket.objects.create(subject="Typo", reporter_id=2, post_number=1)
    late.comments.create(body="Sorry")
    late.comments.create(body="Sent again")
    typo.comments.create(body="Where?")


def serve() -> None:
    """Prints the port, then serves until standard input closes, so no server outlives its test."""
    server = ThreadedWSGIServer(("127.0.0.1", 0), WSGIRequestHandler)
    server.set_app(get_wsgi_application())
    logging.disable(logging.WARNING)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print(server.server_port, flush=True)
    sys.stdin.read()


configure(database=sys.argv[1])
fill_database()
serve()
