"""The SQL store: tables, blobs, the queue and the archive. It knows no physics."""
