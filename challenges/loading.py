"""Programs import these actions from here. Their code is in `challenges.edits.loading`."""

from challenges.edits.loading import changed_sections, create_challenge, current_definition, update_challenge

__all__ = ["changed_sections", "create_challenge", "current_definition", "update_challenge"]
