"""A challenge as a hubverse hub (schema v6.0.0), with aliases in place of names."""

from pathlib import Path

from exchange.exports.hub_config import ConfigFiles
from exchange.exports.hub_files import HubFile
from exchange.exports.hub_ids import HubModels
from exchange.exports.hub_metadata import MetadataFiles
from exchange.exports.hub_output import OutputFiles, Recall
from exchange.exports.hub_truth import TruthFiles
from formats.hubs.converting import in_hubverse_layout
from results.audience import Results


class ExportedHub:
    """The files of a hub with just what the audience of `results` may see. Each is made on demand."""

    def __init__(self, results: Results, recall: Recall = lambda inputs, work_out: work_out()) -> None:
        exported = in_hubverse_layout(results.definition)
        models = HubModels(results)
        output = OutputFiles(results, exported, models, recall)
        self._parts: list[OutputFiles | MetadataFiles | TruthFiles | ConfigFiles] = [
            output,
            MetadataFiles(results, models),
            TruthFiles(results, exported),
            ConfigFiles(results, exported, models, output),
        ]

    def files(self) -> list[HubFile]:
        """Return the files. The config comes last, so that a hub that is being written does not open yet."""
        return [file for part in self._parts for file in part.files()]

    def notes(self) -> list[str]:
        """Return what an organizer should know about the hub, once all of its files have been made."""
        return [note for part in self._parts for note in part.notes()]


def write_hub(results: Results, folder: Path, notes: list[str] | None = None) -> int:
    """Write the challenge as a hub into the folder, and return the number of forecast files.

    What the organizer should know about the hub is added to `notes`. Files of the same names are overwritten,
    and others in the folder stay.
    """
    hub = ExportedHub(results)
    forecast_count = 0
    for file in hub.files():
        data = file.make()
        if data is None:
            continue
        path = folder / file.path
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        if file.path.startswith("model-output/"):
            forecast_count += 1
    if notes is not None:
        notes += hub.notes()
    return forecast_count
