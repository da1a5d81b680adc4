"""The task queue: jobs, tasks, leases and retries."""
