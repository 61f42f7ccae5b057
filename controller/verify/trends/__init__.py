"""Trend files as people have them: from bytes, through named series, to aligned rows."""

from controller.verify.trends.memory import reserve_less

reserve_less()
