"""The kinds of column and table that the schema is made of."""

from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData(
    naming_convention={
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "pk": "pk_%(table_name)s",
    }
)


def serial() -> sa.Column[int]:
    # SQLite numbers a key by itself only if its type is exactly INTEGER.
    return sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True)


def whole(name: str, nullable: bool = False) -> sa.Column[int]:
    return sa.Column(name, sa.BigInteger, nullable=nullable)


def text(name: str, nullable: bool = False) -> sa.Column[str]:
    return sa.Column(name, sa.Text, nullable=nullable)


def numbers(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Double) for name in names]


def owned_by(name: str = "resource_id", nullable: bool = False) -> sa.Column[int]:
    owner = sa.ForeignKey("resources.id", ondelete="CASCADE")
    return sa.Column(name, sa.BigInteger, owner, nullable=nullable)


def bulk(name: str, searched_by: str, *columns: sa.schema.SchemaItem) -> sa.Table:
    index = sa.Index(None, "resource_id", searched_by)
    return sa.Table(name, metadata, serial(), owned_by(), whole("revision"), *columns, index)
