"""Synthetic forecasts in the layouts of the first COVID-19 Forecast Hub and the German nowcast hubs."""

import datetime as dt

from tests.support import as_csv

MONDAY, NEXT_MONDAY, SUNDAY, TUESDAY_BEFORE = "2030-04-29", "2030-05-06", "2030-04-28", "2030-04-23"
THURSDAY = "2030-05-02"
LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
COVID = ["forecast_date", "target", "target_end_date", "location", "type", "quantile", "value"]
NOWCAST = [
    "location",
    "age_group",
    "forecast_date",
    "target_end_date",
    "horizon",
    "type",
    "quantile",
    "value",
]


def after(date, days):
    return str(dt.date.fromisoformat(date) + dt.timedelta(days=days))


def slots(centre, point="point", levels=LEVELS):
    return [[point, "NA", centre], *(["quantile", level, centre * 2 * level] for level in levels)]


def covid_rows(date=MONDAY, places=("US", "06"), targets=("wk ahead inc death",), centre=100):
    """Each value shows the day of the month that it is for, so that a misplaced one is noticed."""
    saturday = after(date, -dt.date.fromisoformat(date).weekday() % 7 + 5)
    rows = []
    for target in targets:
        for horizon in (1, 2):
            end = after(saturday, 7 * (horizon - 1)) if target.startswith("wk") else after(date, horizon)
            levels = LEVELS[::2] if "case" in target else LEVELS
            for place in places:
                cell = [date, f"{horizon} {target}", end, place]
                rows += [cell + slot for slot in slots(centre + int(end[-2:]), levels=levels)]
    return rows


def covid_file(*args, **options):
    return as_csv([COVID, *covid_rows(*args, **options)])


def nowcast_file(date=THURSDAY, centre=100):
    """Weeks end on Sundays, and only the nation has age groups."""
    rows = [
        [place, age, date, after(date, 7 * horizon - 4), horizon, *slot]
        for place, age in (("DE", "00+"), ("DE", "00-04"), ("DE-BW", "00+"))
        for horizon in (-2, -1, 0)
        for slot in slots(centre + horizon + len(age), "mean")
    ]
    return as_csv([NOWCAST, *rows])


def own_file():
    """A table with columns and words of its own, percentages, semicolons and decimal commas."""
    rows = [
        [MONDAY, place, after(MONDAY, 6 + 7 * week), *slot, "ok"]
        for place in ("Norte", "Sul")
        for week in (0, 1)
        for slot in (["faixa", "2,5", "1,5"], ["faixa", 50, 5], ["faixa", "97,5", 9], ["ponto", "", 6])
    ]
    return as_csv([["rodada", "região", "semana", "tipo", "nível", "casos", "nota"], *rows], delimiter=";")


OWN_ROLES = {
    "rodada": "round",
    "região": "location",
    "semana": "date",
    "tipo": "type",
    "nível": "level",
    "casos": "value",
    "nota": "ignore",
}
OWN_TYPES = {"faixa": "quantile", "ponto": "mean"}
