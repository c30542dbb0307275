"""What happens when an ensemble method returns something that is not a valid forecast."""

from challenges.models import Round
from core.mail import tell_organizers
from formats.definitions.questions import Question
from scoring.models import NamedEnsemble
from web.refusals import Refusal


class EnsembleFailed(Refusal):
    """The refusal to use a round's ensemble, because its method returned an invalid one for a question."""

    def __init__(self, round: Round, ensemble: NamedEnsemble, question: Question, fault: str) -> None:
        subject = "The ensemble" if ensemble.is_first else f"The ensemble “{ensemble.name}”"
        detail = f"{subject} of round {round.key} cannot be built for {question.label}. {fault}"
        super().__init__("ensemble_failed", detail, 409)
        self.round = round
        self.ensemble = ensemble
        self.method_name = ensemble.method or question.scoring.ensemble

    def tell_organizers(self) -> None:
        """Mail the organizers of the site and of the challenge, once for each round and method."""
        challenge = self.round.challenge
        context = {
            "challenge": challenge,
            "round": self.round,
            "ensemble": self.ensemble,
            "detail": self.detail,
        }
        key = f"failed-ensemble:{self.round.pk}:{self.method_name}"
        tell_organizers("failed_ensemble", context, key, challenge.organizers.all())
