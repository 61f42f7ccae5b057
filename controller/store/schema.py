"""The log's tables, as the latest migration leaves them.

A row for each value would cost three times the value's own eight bytes, so a cycle is packed into
rows of 32 slots. Each run has its own map from channels to slots: the site can change between runs,
and neither the tables nor the old rows do.
"""

import sqlalchemy as sa

REVISION = "pumpd_0003"
SLOTS = 32

metadata = sa.MetaData()

runs = sa.Table(
    "runs",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("started_ms", sa.Integer, nullable=False),
    sa.Column("label", sa.Text, nullable=False),
    sa.Column("mode", sa.Text, nullable=False),
    sa.Column("source", sa.Text, nullable=False),
    sa.Column("version", sa.Text, nullable=False),
    sa.Column("site", sa.Text, nullable=False),
    sa.Column("attachments", sa.JSON, nullable=False),
    sa.Column("first_sample", sa.Integer, nullable=False),
    sa.Column("raw_from", sa.Integer, nullable=False),  # Its samples before this are summaries.
)
channels = sa.Table(
    "channels",
    metadata,
    sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id"), primary_key=True),
    sa.Column("part", sa.Integer, primary_key=True),
    sa.Column("slot", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("unit", sa.Text, nullable=False),
)
samples = sa.Table(
    "samples",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id"), nullable=False),
    sa.Column("time_ms", sa.Integer, nullable=False),
    sa.Column("part", sa.Integer, nullable=False),
    sa.Column("quality", sa.Text),
    *(sa.Column(f"v{slot}", sa.REAL) for slot in range(SLOTS)),
)
# Worked out from `samples`, only to make reports quick. Its `id` is that of its first sample.
blocks = sa.Table(
    "blocks",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("time_ms", sa.Integer, nullable=False),
    sa.Column("part", sa.Integer, nullable=False),
    sa.Column("gaps", sa.Integer, nullable=False),  # A bit for each slot that lacks some values.
    *(sa.Column(f"{of}{slot}", sa.REAL) for of in ("avg", "min", "max") for slot in range(SLOTS)),
)
words = sa.Table(
    "words",
    metadata,
    sa.Column("code", sa.Integer, primary_key=True),
    sa.Column("word", sa.Text, nullable=False),
)
# With a run's readings, these are all that its decisions depended on: its memory, then its orders.
# A run that begins with a reload also depends on the run before it.
inputs = sa.Table(
    "inputs",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id"), nullable=False),
    sa.Column("time_ms", sa.Integer, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("data", sa.Text, nullable=False),
)
events = sa.Table(
    "events",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id"), nullable=False),
    sa.Column("time_ms", sa.Integer, nullable=False),
    sa.Column("level", sa.Text, nullable=False),
    sa.Column("subject", sa.Text, nullable=False),
    sa.Column("code", sa.Text, nullable=False),
    sa.Column("message", sa.Text, nullable=False),
    sa.Column("priority", sa.Integer),
)
