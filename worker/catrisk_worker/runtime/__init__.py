"""What every process needs: settings, logs, a database connection and child processes."""
