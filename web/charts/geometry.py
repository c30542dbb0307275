"""The names by which the preview of truth imports its chart."""

from web.charts.chart import Chart
from web.charts.lines import line_chart

__all__ = ["Chart", "line_chart"]
