"""What jobs do, and what schedules them. Every worker imports this file, so it stays bare."""
