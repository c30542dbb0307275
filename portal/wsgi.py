"""The WSGI application, for gunicorn."""

from django.core.wsgi import get_wsgi_application

from portal.cli import prepare_process

prepare_process()
_django = get_wsgi_application()

from portal.servers.front_door import FrontDoor  # noqa: E402 (needs Django set up)

application = FrontDoor(_django)
