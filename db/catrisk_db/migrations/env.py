"""Runs the migrations inside the caller's transaction, so that they apply whole or not at all."""

from alembic import context

context.configure(**context.config.attributes, render_as_batch=True)
context.run_migrations()
