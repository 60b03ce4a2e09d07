"""For any WSGI server with threads. It runs no jobs, so start `tipjar worker` beside it."""

from app.web import create_app

app = application = create_app()
