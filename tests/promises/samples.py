"""Small synthetic files, made without any of the portal's code."""

import csv
import io
import random
from email.message import EmailMessage
from itertools import groupby, product
from pathlib import Path

DEFINITIONS = Path(__file__).parent / "definitions"
_PLACES = {
    "mosquitoes": ["Texas-Harris", "Florida-Lee", "Iowa-O'Brien", "Virginia-Bedford"],
    "fever": ["Texas-Harris", "Alabama-Autauga", "New Mexico-Dona Ana", "South Dakota-Oglala Lakota"],
    "flu": ["Île-de-France", "Normandie", "Corse"],
}
_TARGETS = {
    "mosquitoes": ["Ae. aegypti", "Ae. albopictus"],
    "fever": ["Fever cases"],
    "flu": ["Flu admissions"],
}
PERIODS = {
    "mosquitoes": ["2021-05-31", "2021-06-30", "2021-07-31"],
    "fever": ["2021-12-31"],
    "flu": ["2021-11-07", "2021-11-14", "2021-11-21"],
}
EARLIER_PERIODS = {
    "fever": ["2018-12-31", "2019-12-31", "2020-12-31"],
    "flu": ["2019-11-10", "2019-11-17", "2020-11-08", "2020-11-15"],
}


def read_rows(data):
    return list(csv.DictReader(io.StringIO(data.decode())))


def write_rows(rows):
    out = io.StringIO()
    writer = csv.DictWriter(out, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return out.getvalue().encode()


def forecast(template, seed):
    """The template with random values."""
    generator = random.Random(seed)
    rows = read_rows(template)
    if "output_type" in rows[0]:
        return _hubverse_forecast(rows, generator)
    for _, cell in groupby(rows, lambda row: (row["location"], row["target"], row.get("target_end_date"))):
        slots = [row for row in cell if row["type"] != "Point"]
        draws = [generator.uniform(0.05, 0.95) for _ in slots]
        if slots[0]["type"] == "Bin":
            draws = [draw / sum(draws) for draw in draws]
        if slots[0]["type"] == "quantile":
            draws = sorted(30 * draw for draw in draws)
        for row, draw in zip(slots, draws, strict=True):
            row["value"] = draw
    return write_rows(rows)


def _hubverse_forecast(rows, generator):
    def cell_of(row):
        return [text for column, text in row.items() if column not in ("output_type_id", "value")]

    for _, cell in groupby(rows, cell_of):
        slots = list(cell)
        output_type = slots[0]["output_type"]
        draws = [generator.uniform(0.05, 0.95) for _ in slots]
        if output_type in ("quantile", "cdf"):
            draws.sort()
        if output_type == "pmf" and len(slots) > 1:
            draws = [draw / sum(draws) for draw in draws]
        if output_type not in ("pmf", "cdf"):
            draws = [round(30 * draw) for draw in draws]
        for row, draw in zip(slots, draws, strict=True):
            row["value"] = draw
    return write_rows(rows)


def truth(slug, periods, seed):
    generator, most = random.Random(seed), 1 if slug == "mosquitoes" else 30
    return write_rows(
        [
            {"location": place, "target": target, "date": period, "count": generator.randint(0, most)}
            for place, target, period in product(_PLACES[slug], _TARGETS[slug], periods)
        ]
    )


def description(methods):
    return f"Team leader: The lead, Example Institute, lead@example.org\nMethods: {methods}\n"


def metadata(model):
    return (
        f"team_name: {model.partition('-')[0]}\n"
        "model_name: A weekly model\n"
        f"model_abbr: {model}\n"
        "model_contributors: The lead <lead@example.org>\n"
        "website_url: https://example.org\n"
        "license: cc-by-4.0\n"
        "team_model_designation: primary\n"
        "methods: Last week again\n"
        "ensemble_of_hub_models: false\n"
        "data_inputs: Admissions\n"
    )


def mail(sender, to, subject, text):
    message = EmailMessage()
    message["From"], message["To"], message["Subject"] = sender, to, subject
    message.set_content(text)
    return message.as_bytes()
