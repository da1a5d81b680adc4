"""The web server, which puts the HTTP API and the pages behind one port."""
