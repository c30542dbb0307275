"""Forecasts, scores, leaderboards and truth as tables. Large ones come in pieces, one model at a time.

A request calls an export only to learn whether it is refused. So each export reads its query and raises
its refusals when it is called, and leaves the heavy work until its tables are read.
"""

from collections.abc import Callable

from exchange.exports.boards import export_leaderboards, export_pairs
from exchange.exports.columns import Tables
from exchange.exports.forecasts import export_forecasts, forecast_tables
from exchange.exports.scores import export_breakdown, export_scores
from exchange.exports.time_series import export_time_series
from exchange.exports.truth import export_truth
from results.audience import Results
from results.selection import Query

__all__ = ["EXPORTS", "Query", "Tables", "forecast_tables"]

EXPORTS: dict[str, Callable[[Results, Query], Tables]] = {
    "leaderboards": export_leaderboards,
    "forecasts": export_forecasts,
    "scores": export_scores,
    "truth": export_truth,
    "breakdown": export_breakdown,
    "pairs": export_pairs,
    "time-series": export_time_series,
}
