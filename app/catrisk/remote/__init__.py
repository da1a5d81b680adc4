"""One mechanism by which the command line and the Python functions use a database here, or a service."""
