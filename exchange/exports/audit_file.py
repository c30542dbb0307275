"""One download with all that is needed to check a board: forecasts, truth, selection, scores and hashes."""

import hashlib
import json
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from exchange.exports import EXPORTS, Query, Tables, forecast_tables
from exchange.exports.files import Offer, as_csv
from results.audience import Results
from results.boards.leaderboards import Leaderboard, leaderboard
from results.boards.scored import Scored
from results.selection import CELL_PARAMETERS, OFFICIAL, PARAMETERS, parameter_text, selection_from

_README = """These files are behind one leaderboard of {title}.

selection.json   The question, the cells, the truth and the rules of scoring and ranking
leaderboard.csv  The board itself
forecasts.csv    Each model's standing forecast in each round of the selection
truth.csv        The observed values. Those under "excluded" in selection.json are not scored.
scores.csv       Each model's scores in each cell. The board's means are the means of these.
SHA256SUMS       Check the files with: sha256sum --check SHA256SUMS
"""


def audit_file(results: Results, query: Query) -> Offer:
    """Return the zip for the board that the query selects, with aliases in place of names.

    What the organizers have not published is left out, and named.
    """
    results = replace(results, real_names=False).asked_by(query)
    results.require(scores=True)
    board_query = _board_query(results, query)
    scored = Scored(results, selection_from(results, board_query))
    tables = {"leaderboard.csv": EXPORTS["leaderboards"](results, board_query)}
    if results.shows_forecasts:
        tables["forecasts.csv"] = forecast_tables(
            results, [scored], lambda model, key: model.standing(results.definition, key)
        )
    if results.shows_truth:
        tables["truth.csv"] = EXPORTS["truth"](results, board_query)
        tables["scores.csv"] = EXPORTS["scores"](results, board_query)
    return Offer(f"{results.challenge.slug}-leaderboard.zip", "application/zip", _archive(scored, tables))


def _board_query(results: Results, query: Query) -> dict[str, str]:
    """Return a query under which every export selects the cells of the one board that `query` asks for."""
    board_query = {name: parameter_text(query, name) for name in ("target", *PARAMETERS)}
    board_query["output_type"] = results.question.output_type
    if len(results.definition.questions) > 1:
        board_query["target"] = board_query["target"] or results.question.target_names[0]
    if not any(board_query[name] for name in ("set", *CELL_PARAMETERS)):
        board_query["set"] = OFFICIAL
    return board_query


def _archive(scored: Scored, tables: Mapping[str, Tables]) -> Iterator[bytes]:
    readme = _README.format(title=scored.results.challenge.title)
    if withheld := [name for name in ("forecasts.csv", "truth.csv", "scores.csv") if name not in tables]:
        readme += (
            f"\nLeft out, since the organizers have not published what they hold: {', '.join(withheld)}\n"
        )
    about = json.dumps(_about(leaderboard(scored)), indent=1, ensure_ascii=False)
    parts: dict[str, Iterable[bytes]] = {"README.txt": [readme.encode()], "selection.json": [about.encode()]}
    for name, table in tables.items():
        parts[name] = as_csv(table)
    yield from _zipped(parts)


def _about(found: Leaderboard) -> dict[str, Any]:
    scored, results = found.scored, found.scored.results
    scoring, version = results.definition.scoring, scored.truth_version
    return {
        "challenge": results.challenge.slug,
        "targets": [scored.selection.target] if scored.selection.target else results.question.target_names,
        "output_type": results.question.output_type,
        "selection": scored.selection.as_json(),
        "truth_version": version and version.number,
        "excluded": list(map(str, results.challenge.exclusions.all())),
        "baseline": found.baseline and results.labels[found.baseline],
        "ranked_by": found.ranked_by,
        "least_share": results.definition.least_share,
        **scoring.model_dump(include={"carry_forward", "zero_score", "floor"}),
        # Their scores are on the board, and their forecasts are still private.
        "open_rounds": [key for key in found.board.rounds if key not in results.rounds] if found.rows else [],
        "up_to_date": results.is_up_to_date,
    }


def _zipped(parts: Mapping[str, Iterable[bytes]]) -> Iterator[bytes]:
    with tempfile.TemporaryFile() as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            sums = []
            for name, chunks in parts.items():
                digest = hashlib.sha256()
                with archive.open(name, "w", force_zip64=True) as member:
                    for chunk in chunks:
                        member.write(chunk)
                        digest.update(chunk)
                sums.append(f"{digest.hexdigest()}  {name}\n")
            # Like the others it gets no date, so that equal results give equal bytes.
            with archive.open("SHA256SUMS", "w") as member:
                member.write("".join(sums).encode())
        file.seek(0)
        yield from iter(partial(file.read, 1 << 20), b"")
