"""Runs, readings, reuses and drivers."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "towtank_runs",
        sa.Column("id", sa.String(32), primary_key=True),
        sa.Column("key", sa.String(64), nullable=False),
        sa.Column("claim", sa.String(64)),
        sa.Column("setup", sa.String(64), nullable=False),
        sa.Column("state", sa.String(16), nullable=False),
        sa.Column("trusted", sa.Boolean, nullable=False),
        sa.Column("imported", sa.Boolean, nullable=False),
        sa.Column("pruned", sa.Boolean, nullable=False),
        sa.Column("invalid", sa.Text),
        sa.Column("parent", sa.String(32)),
        sa.Column("driver", sa.String(32), nullable=False),
        sa.Column("asker", sa.String(64), nullable=False),
        sa.Column("campaign", sa.String(32), nullable=False),
        sa.Column("campaign_name", sa.Text, nullable=False),
        sa.Column("level", sa.Text, nullable=False),
        sa.Column("design", sa.JSON, nullable=False),
        sa.Column("inputs", sa.JSON, nullable=False),
        sa.Column("username", sa.Text, nullable=False),
        sa.Column("folder", sa.Text),
        sa.Column("shape", sa.Text, nullable=False),
        sa.Column("timeout", sa.Double),
        sa.Column("created", sa.Double, nullable=False),
        sa.Column("process", sa.JSON),
        sa.Column("host", sa.Text),
        sa.Column("job", sa.Text),
        sa.Column("started", sa.Double),
        sa.Column("seconds", sa.Double),
        sa.Column("codes", sa.JSON),
        sa.Column("complete", sa.Boolean),
        sa.Column("reason", sa.Text),
        sa.Column("warm", sa.Text),
    )
    op.create_index("towtank_runs_key", "towtank_runs", ["key"])
    op.create_index("towtank_runs_claim", "towtank_runs", ["claim"], unique=True)
    op.create_index("towtank_runs_setup", "towtank_runs", ["setup", "trusted"])
    op.create_index("towtank_runs_campaign", "towtank_runs", ["campaign", "state"])
    op.create_table(
        "towtank_readings",
        sa.Column("run", sa.String(32), primary_key=True),
        sa.Column("rules_key", sa.String(64), primary_key=True),
        sa.Column("rules", sa.JSON, nullable=False),
        sa.Column("outputs", sa.JSON),
        sa.Column("reason", sa.Text),
    )
    op.create_table(
        "towtank_reuses",
        sa.Column("run", sa.String(32), primary_key=True),
        sa.Column("asker", sa.String(64), primary_key=True),
    )
    op.create_table(
        "towtank_drivers",
        sa.Column("id", sa.String(32), primary_key=True),
        sa.Column("username", sa.Text, nullable=False),
        sa.Column("host", sa.Text, nullable=False),
        sa.Column("pid", sa.Integer, nullable=False),
        sa.Column("lease", sa.Double, nullable=False),
    )
