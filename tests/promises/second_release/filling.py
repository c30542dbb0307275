"""Adding to a filled site what is new in release 2, and using it again after an upgrade."""

import random
from itertools import product
from pathlib import Path

from tests.promises import samples
from tests.promises.filling import close_rounds, publish, run_commands, upload
from tests.promises.second_release import hub
from tools.site import join, reopen

DEFINITIONS = Path(__file__).parent / "definitions"
ROUNDS = ["2021-11-06", "2021-11-13", "2021-11-20"]
# The same hub is imported twice. Publishing the first issues its ensembles, and the second has none issued.
PUBLISHED_HUB = "hub"
PRIVATE_HUB = "private-hub"


def fill(site, cast):
    folder = str(hub.write(site.folder / "hub"))
    commands = [["loadchallenge", str(path)] for path in sorted(DEFINITIONS.glob("*.yaml"))]
    commands += [["importhub", folder, f"--slug={slug}"] for slug in (PUBLISHED_HUB, PRIVATE_HUB)]
    run_commands(site, commands)
    _publish_hub(cast.organizer)
    _run_winter(cast)


def carry_on(site, organizer):
    """Pull and import the hub again, revise the truth, and return the folder of the exported hub."""
    folder = str(hub.write(site.folder / "hub", with_last_round=True))
    exported = site.folder / "exported"
    commands = [["importhub", folder, f"--slug={PUBLISHED_HUB}"], ["exporthub", PUBLISHED_HUB, str(exported)]]
    run_commands(site, commands)
    _load_winter_truth(organizer, weeks=4, as_of="2022-01-04")
    return exported


def _publish_hub(organizer):
    path = f"challenges/{PUBLISHED_HUB}/"
    organizer.json("PATCH", path, json={"is_open": True})
    publish(organizer, PUBLISHED_HUB, "scores", "forecasts", "truth")
    # Asking for an ensemble issues it, if no worker has yet.
    organizer.get(f"{path}rounds/{hub.ROUNDS[0]}/ensemble/")
    reissue = {"members": hub.TEAM_MODELS[:2], "target": "trend", "reason": "An outlier was found"}
    organizer.json("PUT", f"{path}rounds/{hub.ROUNDS[1]}/ensemble/", json=reissue)
    selection = {"name": "As first reported", "as_of": "2021-11-17", "baseline": hub.TEAM_MODELS[0]}
    organizer.json("POST", f"{path}selections/", json=selection)


def _run_winter(cast):
    organizer = cast.organizer
    path = "challenges/winter/"
    reopen(organizer, "winter")
    for team, model in ((cast.owls, "Owls-snow"), (cast.owls, "Owls-frost"), (cast.foxes, "Foxes-thaw")):
        join(team, organizer, "winter", model)
        for round in ROUNDS:
            upload(team, "winter", round, model, model=model)
    close_rounds(organizer, "winter")

    _load_winter_truth(organizer, weeks=1, as_of="2021-11-09")
    _load_winter_truth(organizer, weeks=2, as_of="2021-11-16")
    _load_winter_truth(organizer, weeks=4)
    publish(organizer, "winter", "scores", "forecasts", "truth")

    # The first round is issued twice, the second once, and the third is still held with its members chosen.
    choices = [
        (ROUNDS[0], {"members": None, "issue": True}),
        (ROUNDS[0], {"members": ["Owls-snow", "Foxes-thaw"], "reason": "A model had a fault"}),
        (ROUNDS[1], {"members": None, "issue": True}),
        (ROUNDS[2], {"members": ["Owls-frost", "Foxes-thaw"], "target": "visits"}),
    ]
    for round, choice in choices:
        organizer.json("PUT", f"{path}rounds/{round}/ensemble/", json=choice)

    selections = [
        {"name": "States alone", "without": "US", "to": ROUNDS[1], "official": True},
        {"name": "Early truth", "locations": "Ohio,Texas", "horizons": "0", "truth": "2"},
    ]
    for selection in selections:
        organizer.json("POST", f"{path}selections/", json=selection)


def _load_winter_truth(organizer, weeks, **fields):
    """Load that many of the challenge's weeks, and four before them for the no-change baseline."""
    generator = random.Random(f"{weeks} {fields}")
    rows = []
    for place, horizon in product(["US", "Ohio", "Texas"], range(-4, weeks)):
        cell = {"location": place, "date": hub.week(horizon), "age_group": ""}
        rows.append({**cell, "target": "admissions", "value": generator.randint(1, 30)})
        rows.append({**cell, "target": "trend", "value": generator.choice(["falling", "stable", "rising"])})
        for age_group in ["young", "old"] if place != "US" else []:
            rows.append(
                {**cell, "age_group": age_group, "target": "visits", "value": generator.randint(1, 30)}
            )
    if weeks == 4:
        for place in ["US", "Ohio", "Texas"]:
            rows.append({"location": place, "target": "peak", "value": generator.randint(20, 30)})
    files = {"file": ("counts.csv", samples.write_rows(rows))}
    organizer.json("POST", "challenges/winter/truth/?wait=60", files=files, data=fields)
