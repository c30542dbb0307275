"""The organizer's forms for the public hub."""

from typing import Any

from django import forms

from exchange.public.ids import portal_models
from results.audience import Results


class FolderChanges(forms.Form):
    """What can be changed of any copy."""

    may_replace = forms.BooleanField(
        label="Replace files that lie where the hub's belong",
        required=False,
        help_text="This takes over an old hub's place. It holds for one update, and other files stay.",
    )


class FolderForm(FolderChanges):
    """A new copy in a folder."""

    field_order = ["location"]

    location = forms.CharField(label="Name of the folder", max_length=500)


class BucketChanges(FolderChanges):
    """What can be changed of a copy in a bucket."""

    field_order = ["region", "access_key", "secret_key"]

    region = forms.CharField(max_length=50, required=False, help_text="Without one, it is us-east-1.")
    access_key = forms.CharField(
        max_length=200, help_text="It must be allowed to list, read, write and delete under the prefix."
    )
    secret_key = forms.CharField(
        max_length=200,
        required=False,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text="It is stored encrypted, and never shown again. Leave it empty to keep a stored one.",
    )


class BucketForm(BucketChanges):
    """A new copy in a bucket."""

    field_order = ["location", "endpoint_url", "region", "access_key", "secret_key"]

    location = forms.CharField(
        label="Bucket and prefix", max_length=500, help_text="Give them as s3://BUCKET/PREFIX."
    )
    endpoint_url = forms.CharField(
        label="Address of the service",
        max_length=500,
        required=False,
        widget=forms.URLInput,
        help_text="Leave it empty for Amazon S3.",
    )

    def clean_location(self) -> str:
        """Return the location with its scheme, so that a bucket's bare name is not taken for a folder's."""
        location: str = self.cleaned_data["location"]
        return location if "://" in location else f"s3://{location}"


class RemoveCopyForm(forms.Form):
    """What becomes of a copy's files."""

    with_files = forms.BooleanField(
        label="Also remove the files that the portal wrote there",
        required=False,
        help_text="If they stay, nothing that you withdraw or unpublish later is removed from them.",
    )


class IdForm(forms.Form):
    """An id for one of the portal's models."""

    model = forms.ChoiceField(label="The portal's model")
    model_id = forms.CharField(
        label="Its id in the hub", max_length=50, help_text="Such as CovidHub-ensemble."
    )
    first_round = forms.ChoiceField(
        label="From round", required=False, help_text="Files that were imported under the id always stay."
    )

    def __init__(self, *args: Any, results: Results, **options: Any) -> None:
        super().__init__(*args, **options)
        rounds = [(key, key) for key in results.definition.round_ids]
        choices = {
            "model": list(portal_models(results).items()),
            "first_round": [("", "After the last round that the id has"), *rounds],
        }
        for name, options_of_field in choices.items():
            field = self.fields[name]
            assert isinstance(field, forms.ChoiceField)
            field.choices = options_of_field
