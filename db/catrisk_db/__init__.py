"""The schema, the task queue, stored results and history queries. Internal."""
