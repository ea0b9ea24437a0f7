from tests.client.serving import client, served, solved  # noqa: F401
