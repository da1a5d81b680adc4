"""How the task queue knows a worker. A process of its pool is `name:pid`."""

import socket
import uuid


def new_worker_name() -> str:
    """Unique even among containers that share a host name and process ids."""
    return f"{socket.gethostname()}-{uuid.uuid4().hex[:8]}"
