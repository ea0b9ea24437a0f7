# dmftd with PostgreSQL. Needs tls/server.crt, tls/server.key and a password; see docs/container.md.
services:
  dmftd:
    build: .
    restart: unless-stopped
    init: true
    ports:
      - "50551:50551"
    environment:
      DMFTD_DATABASE: postgresql://dmftd@database/dmftd
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - data:/data
      - ./tls:/tls:ro
    depends_on:
      database:
        condition: service_healthy

  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: dmftd
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "dmftd"]
      interval: 5s
      retries: 20

volumes:
  data:
  database:
