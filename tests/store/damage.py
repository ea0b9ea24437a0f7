"""Seeded ways to damage a store, as disks, copies and slips at an SQL prompt do.

Each takes a random generator, does its damage, and says what it did.
"""

import re
import sqlite3
from contextlib import closing

from sqlalchemy import JSON, MetaData, Text, bindparam, cast, column, delete, select, table, update
from sqlalchemy.types import NullType

PAGE = 4096
# In proportion to how much a wrong value there would matter.
TABLES = ["jobs"] * 4 + ["iterations", "blobs"] * 3 + ["progress", "seeds", "ledger"]
TABLES += ["requests", "tokens", "tags"]


def _overwrite(random, path, place):
    image = bytearray(path.read_bytes())
    image[place] ^= random.choice([1 << random.randrange(8), random.randrange(1, 256)])
    path.write_bytes(image)
    return f"byte {place} of the file"


def any_byte(random, path):
    """Most are in blobs."""
    return _overwrite(random, path, random.randrange(path.stat().st_size))


def byte_of_a_tree(random, path):
    """In a row, an index or the schema, or in the header that finds them on their page."""
    image = path.read_bytes()
    with closing(sqlite3.connect(path)) as connection:
        roots = [0, *(n - 1 for (n,) in connection.execute("SELECT rootpage FROM sqlite_master"))]
    leaves = [n for n in range(len(image) // PAGE) if image[n * PAGE] == 13]
    start = PAGE * random.choice(random.choice([roots, leaves]))
    used = [at for at in range(start, start + PAGE) if image[at]]
    return _overwrite(random, path, random.choice(used[:12] if random.random() < 0.2 else used))


def zeroed_page(random, path):
    start = 4096 * random.randrange(path.stat().st_size // 4096)
    with path.open("r+b") as file:
        file.seek(start)
        file.write(bytes(4096))
    return f"zeros from byte {start} on"


def truncation(random, path):
    size = random.randrange(path.stat().st_size)
    size = random.choice([size, size, size - size % PAGE, 0, path.stat().st_size - 1])
    path.write_bytes(path.read_bytes()[:size])
    return f"cut to {size} bytes"


def _some_row(random, connection):
    """Its table has no types, so that values come and go as they are stored."""
    schema = MetaData()
    schema.reflect(connection, only=[name := random.choice(TABLES)], resolve_fks=False)
    known = schema.tables[name]
    plain = table(name, *map(column, known.columns.keys()))
    keys = [plain.c[key.name] for key in known.primary_key]
    key = random.choice(connection.execute(select(*keys).order_by(*keys)).all())
    return known, plain, [each == value for each, value in zip(keys, key, strict=True)], key


def lost_row(random, connection):
    _, plain, where, key = _some_row(random, connection)
    connection.execute(delete(plain).where(*where))
    return f"lost {plain.name} {key}"


def changed_value(random, connection):
    known, plain, where, key = _some_row(random, connection)
    is_json = {name: isinstance(each.type, JSON) for name, each in known.columns.items()}
    columns = [cast(c, Text).label(c.name) if is_json[c.name] else c for c in plain.columns]
    row = connection.execute(select(*columns).where(*where)).one()._asdict()
    names = [name for name, value in row.items() if value is not None]
    weights = [5 if name in ("result", "settings", "data") else 1 for name in names]
    (name,) = random.choices(names, weights)
    value = None if known.c[name].nullable and random.random() < 0.15 else _other(random, row[name])
    # Without a type, which the database then takes from the column.
    untyped = bindparam(None, value, NullType())
    connection.execute(update(plain).where(*where).values({name: untyped}))
    return f"{name} of {plain.name} {key} is {value!r:.60}"


def _other(random, value):
    if isinstance(value, bool):
        return not value
    if isinstance(value, int):
        return 1 - value if value in (0, 1) and random.random() < 0.5 else value + 1000
    if isinstance(value, float):
        return value * (1 + 1e-9) + 1e-12
    at = random.randrange(len(value) or 1)
    if random.random() < 0.25 and value:
        return value[:at]
    if isinstance(value, bytes):
        return value[:at] + bytes([value[at] ^ 4]) + value[at + 1 :]
    if digits := [match.start() for match in re.finditer("[1-8]", value)]:
        at = random.choice(digits)
        return value[:at] + str(int(value[at]) + 1) + value[at + 1 :]
    return value[:at] + "x" + value[at + 1 :]


OF_THE_FILE = [any_byte] * 2 + [byte_of_a_tree] * 5 + [zeroed_page, truncation]
OF_ROWS = [changed_value] * 2 + [lost_row]
