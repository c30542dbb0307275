"""What to ask about the things that are new in release 2, as pairs of who asks and which address."""

from itertools import product

from tests.promises.second_release.filling import PRIVATE_HUB, PUBLISHED_HUB, ROUNDS

SCORED = ("winter", PUBLISHED_HUB, PRIVATE_HUB)
# What filling the site typed in, which its pages must go on showing.
STORED_WORDS = (
    "A model had a fault",
    "An outlier was found",
    "As first reported",
    "Early truth",
    "Hares-fast",
    "States alone",
)
_QUESTIONS = {
    "winter": [
        *(f"target=admissions&output_type={name}" for name in ("sample", "mean", "median", "cdf")),
        *(f"target={name}" for name in ("trend", "visits", "peak")),
    ],
    PUBLISHED_HUB: ["target=hosp&output_type=sample", "target=trend"],
}
_SELECTIONS = {
    "winter": ["set=Early truth", "set=all&as_of=2021-11-16", "set=official&horizons=1"],
    PUBLISHED_HUB: ["set=As first reported", "set=all", f"round={ROUNDS[1]}&without=Ohio"],
}


def questions(organizer):
    api = [*_public_results("winter"), *_public_results(PUBLISHED_HUB), *_private_things(organizer)]
    for slug, round in (("winter", ROUNDS[0]), (PUBLISHED_HUB, ROUNDS[1]), ("rarities", "2150-01-03")):
        api += [("visitor", f"challenges/{slug}/{path}") for path in ("", f"rounds/{round}/template.csv")]
    return [*((who, f"/api/v1/{path}") for who, path in api), *_pages(organizer)]


def score_questions():
    paths = ["leaderboard/", "exports/leaderboards.csv", "exports/scores.csv", "exports/truth.csv"]
    paths += [f"rounds/{round}/ensemble.csv" for round in ROUNDS]
    addresses = product(("winter", PUBLISHED_HUB), paths)
    return [("organizer", f"/api/v1/challenges/{slug}/{path}") for slug, path in addresses]


def _public_results(slug):
    paths = ["leaderboard/", "leaderboard.zip", "pairs/", "selections/", "changes/"]
    paths += [f"leaderboard/?{query}" for query in _QUESTIONS[slug] + _SELECTIONS[slug]]
    paths += [f"exports/{what}.csv" for what in ("leaderboards", "forecasts", "scores", "truth", "pairs")]
    paths += [f"exports/{what}.parquet" for what in ("forecasts", "scores")]
    paths += [f"exports/scores.csv?{_SELECTIONS[slug][0]}", "exports/breakdown.csv?by=horizon"]
    paths += ["exports/truth.csv?as_of=2021-11-10", f"exports/truth.csv?known_at={ROUNDS[1]}"]
    paths += [f"series/?location=Ohio&round={ROUNDS[1]}"]
    for round in ROUNDS[:2]:
        paths += [f"rounds/{round}/{name}" for name in ("ensemble/", "ensemble.csv", "ensemble.csv?issue=1")]
    return [("visitor", f"challenges/{slug}/{path}") for path in paths]


def _private_things(organizer):
    held = [f"challenges/winter/rounds/{ROUNDS[2]}/{name}" for name in ("ensemble/", "ensemble.csv")]
    private = [f"challenges/{PRIVATE_HUB}/exports/truth.csv?as_of=2021-11-10"]
    questions = list(product(["visitor", "organizer"], held + private))
    paths = [
        "challenges/winter/influence/",
        "challenges/winter/exports/breakdown.csv?target=visits&by=stratum",
    ]
    for slug in SCORED:
        paths += [f"challenges/{slug}/{name}/" for name in ("enrollments", "submissions", "truth")]
        latest = organizer.get(f"challenges/{slug}/submissions/")["results"][0]["id"]
        paths += [f"submissions/{latest}/{part}" for part in ("original", "forecast.json", "scores/")]
    for enrollment in organizer.get(f"challenges/{PUBLISHED_HUB}/enrollments/")["results"]:
        paths.append(f"enrollments/{enrollment['id']}/descriptions/")
    return [*questions, *product(["organizer"], paths)]


def _pages(organizer):
    public = [f"/challenges/{slug}/definition.yaml" for slug in ("winter", "rarities", PUBLISHED_HUB)]
    admin = []
    for slug in ("winter", PUBLISHED_HUB):
        public += [
            f"/challenges/{slug}/results/{page}" for page in ("", "changes/", "forecasts/", "ensemble/")
        ]
        admin += [f"/admin/run/{slug}/selections/"]
        admin += [f"/admin/run/{slug}/rounds/{round}/ensemble/" for round in ROUNDS[:2]]
    rows = organizer.get(f"challenges/{PUBLISHED_HUB}/leaderboard/")["rows"]
    model = next(row["key"] for row in rows if row["competing"])
    public.append(f"/challenges/{PUBLISHED_HUB}/results/models/{model}/")
    return [*product(["visitor"], public), *product(["organizer"], admin)]
