from tests.client.serving import away_from_the_users_store, client, served, solved  # noqa: F401
