"""One download with all that is needed to check a board: forecasts, truth, selection, scores and hashes."""

import hashlib
import json
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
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
# These are in the zip only if the organizers have published what they show.
_MAY_BE_LEFT_OUT = ("forecasts.csv", "truth.csv", "scores.csv")
_CHUNK_BYTES = 1 << 20


def audit_file(results: Results, query: Query) -> Offer:
    """Return the zip for the board that the query selects, with aliases in place of names.

    Refuse unless the audience may see scores. Forecasts and truth that it may not see are left out, as are
    the scores by cell without the truth, and the zip's README names them. The zip is made only as it is read.
    """
    results = replace(results, real_names=False).asked_by(query)
    results.require(scores=True)
    board_query = _board_query(results, query)
    scored = Scored(results, selection_from(results, board_query))
    tables = {"leaderboard.csv": EXPORTS["leaderboards"](results, board_query)}
    if results.shows_forecasts:
        tables["forecasts.csv"] = forecast_tables(
            results, [scored], lambda entrant, round_id: entrant.standing(results.definition, round_id)
        )
    if results.shows_truth:
        tables["truth.csv"] = EXPORTS["truth"](results, board_query)
        tables["scores.csv"] = EXPORTS["scores"](results, board_query)
    return Offer(f"{results.challenge.slug}-leaderboard.zip", "application/zip", _zip_chunks(scored, tables))


def _board_query(results: Results, query: Query) -> dict[str, str]:
    """Return a query under which every export selects the cells of the one board that `query` asks for."""
    board_query = {name: parameter_text(query, name) for name in ("target", *PARAMETERS)}
    board_query["output_type"] = results.question.output_type
    if len(results.definition.questions) > 1 and not board_query["target"]:
        board_query["target"] = results.question.target_names[0]
    selects_cells = any(board_query[name] for name in ("set", *CELL_PARAMETERS))
    if not selects_cells:
        board_query["set"] = OFFICIAL
    return board_query


def _zip_chunks(scored: Scored, tables: Mapping[str, Tables]) -> Iterator[bytes]:
    """Yield the zip of a README, the board's selection and the tables. No work is done until it is read."""
    readme = _README.format(title=scored.results.challenge.title)
    if left_out := [name for name in _MAY_BE_LEFT_OUT if name not in tables]:
        readme += (
            f"\nLeft out, since the organizers have not published what they hold: {', '.join(left_out)}\n"
        )
    selection = json.dumps(_selection_json(leaderboard(scored)), indent=1, ensure_ascii=False)
    members: dict[str, Iterable[bytes]] = {
        "README.txt": [readme.encode()],
        "selection.json": [selection.encode()],
    }
    for name, table in tables.items():
        members[name] = as_csv(table)
    yield from _zip_with_checksums(members)


def _selection_json(board: Leaderboard) -> dict[str, Any]:
    """Return the content of selection.json: the board's cells, its truth, and its rules."""
    scored = board.scored
    results = scored.results
    version = scored.truth_version
    baseline = board.baseline
    if baseline:
        baseline = results.labels[baseline]
    # The scores of these rounds are on the board, and their forecasts are still private.
    open_rounds = []
    if board.rows:
        open_rounds = [key for key in board.board.rounds if key not in results.rounds]
    return {
        "challenge": results.challenge.slug,
        "targets": [scored.selection.target] if scored.selection.target else results.question.target_names,
        "output_type": results.question.output_type,
        "selection": scored.selection.as_json(),
        "truth_version": version.number if version else None,
        "excluded": [str(exclusion) for exclusion in results.challenge.exclusions.all()],
        "baseline": baseline,
        "ranked_by": board.ranked_by,
        "least_share": results.definition.least_share,
        **results.definition.scoring.model_dump(include={"carry_forward", "zero_score", "floor"}),
        "open_rounds": open_rounds,
        "up_to_date": results.is_up_to_date,
    }


def _zip_with_checksums(members: Mapping[str, Iterable[bytes]]) -> Iterator[bytes]:
    """Write the named files and their SHA256SUMS into a temporary zip, and then yield its bytes."""
    with tempfile.TemporaryFile() as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            checksums = []
            for name, chunks in members.items():
                digest = hashlib.sha256()
                with archive.open(name, "w", force_zip64=True) as member:
                    for chunk in chunks:
                        member.write(chunk)
                        digest.update(chunk)
                checksums.append(f"{digest.hexdigest()}  {name}\n")
            # Like the others it gets no date, so that equal results give equal bytes.
            with archive.open("SHA256SUMS", "w") as member:
                member.write("".join(checksums).encode())
        file.seek(0)
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
