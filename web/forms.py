"""Pages that are one form and one action, and the fields that they share."""

import datetime as dt
import hashlib
import json
from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone

from formats.schema import YEARS, YEARS_IN_WORDS
from web.kept_uploads import keep_files, restore_files
from web.refusals import Refusal
from web.uploads import Upload, read_upload, several_files

CHANGED_MEANWHILE = (
    "This was changed after you opened the page, so nothing is saved. "
    "What you typed is still below. Open the page afresh, and make your change there."
)


class _SingleFileInput(forms.ClearableFileInput):
    """An input for one file. If a request holds several, it hands on all of them, and not just the last."""

    def value_from_datadict(self, data: Any, files: Any, name: str) -> Any:
        """Return the file that was sent, or the list of them if there are several."""
        sent = files.getlist(name) if hasattr(files, "getlist") else []
        if len(sent) > 1:
            return sent
        return super().value_from_datadict(data, files, name)


class UploadField(forms.FileField):
    """A file field that cleans to an Upload. An empty file passes, to get a report like any other."""

    widget: type[forms.FileInput] = _SingleFileInput

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_empty_file=True, **options)

    def clean(self, data: Any, initial: Any = None) -> Any:
        """Return the file as an Upload, or None without one. Refuse several files, or one too large."""
        if isinstance(data, list):
            raise forms.ValidationError(several_files(len(data)).detail)
        file = super().clean(data, initial)
        try:
            return read_upload(file) if file else None
        except Refusal as refusal:
            raise forms.ValidationError(refusal.detail) from refusal


class _MultipleFileInput(forms.FileInput):
    """An input in which several files can be chosen."""

    allow_multiple_selected = True


class UploadsField(UploadField):
    """A field for several files, which cleans to a list of Uploads."""

    widget = _MultipleFileInput

    def clean(self, data: Any, initial: Any = None) -> list[Upload]:
        """Read each of the files into an Upload."""
        uploads = []
        # Without any file, None is cleaned once, so that a required field reports that it is empty.
        for file in data or [None]:
            upload = super().clean(file, initial)
            if upload:
                uploads.append(upload)
        return uploads


class MomentField(forms.DateTimeField):
    """A date and time, shown and read in the zone that the form's page has activated."""

    widget = forms.DateTimeInput({"type": "datetime-local", "step": "1"}, "%Y-%m-%dT%H:%M:%S")

    def validate(self, value: Any) -> None:
        """Refuse a moment outside the years that the portal supports."""
        super().validate(value)
        if value and value.year not in YEARS:
            raise forms.ValidationError(f"Give a year {YEARS_IN_WORDS}.")


def text_area(rows: int = 4, **options: Any) -> forms.CharField:
    """Return a field for text of several lines."""
    return forms.CharField(widget=forms.Textarea({"rows": rows}), **options)


def reason_field() -> forms.CharField:
    """Return a field for a reason that goes in the audit log."""
    return forms.CharField(max_length=500, help_text="It goes in the audit log.")


def mailed_reason_field() -> forms.CharField:
    """Return a field for a reason that is mailed to the teams, and goes in the audit log."""
    return forms.CharField(
        max_length=500, help_text="It goes to the teams concerned by mail, and in the audit log."
    )


class EditForm(forms.Form):
    """A form that shows stored values. It does not save over a change made since it was opened."""

    opened_with = forms.CharField(required=False, widget=forms.HiddenInput)

    def get_initial_for_field(self, field: forms.Field, field_name: str) -> Any:
        """Return a field's initial value. That of `opened_with` is a hash of all the others'."""
        if field_name == "opened_with":
            return self._digest_of_stored_values()
        return super().get_initial_for_field(field, field_name)

    def _digest_of_stored_values(self) -> str:
        """Return a hash of the values that are stored now, which are the form's initial ones."""
        stored_values = json.dumps(self.initial, default=str, sort_keys=True)
        return hashlib.sha256(stored_values.encode()).hexdigest()

    def clean(self) -> None:
        """Refuse the form if the stored values are not those with which it was opened.

        A form that is sent without `opened_with` passes.
        """
        opened_with = self.cleaned_data.pop("opened_with", "")
        if opened_with not in ("", self._digest_of_stored_values()):
            raise forms.ValidationError(CHANGED_MEANWHILE)


def bind(request: HttpRequest, form_class: Callable[..., Any], **options: Any) -> Any:
    """Return the form with what was posted, or unbound for any other request."""
    if request.method == "POST":
        return form_class(request.POST, request.FILES, **options)
    return form_class(**options)


def done(request: HttpRequest, message: str, to: str, *args: object) -> HttpResponse:
    """Redirect to the named page, with a message of success."""
    messages.success(request, message)
    return redirect(to, *args)


def form_page(
    request: HttpRequest,
    form: forms.BaseForm,
    act: Callable[[dict[str, Any]], HttpResponse],
    *,
    template: str = "form_page.html",
    zone: dt.tzinfo | None = None,
    **context: Any,
) -> HttpResponse:
    """Show the form, or if it is valid, answer with what `act` makes of its data.

    A refusal returns to the form with what was typed, and with its files. Times are shown and read in
    `zone`, or in UTC.
    """
    with timezone.override(zone or dt.UTC):
        restore_files(request, form)
        if form.is_valid():
            try:
                return act(form.cleaned_data)
            except Refusal as refusal:
                for line in refusal.detail.splitlines():
                    form.add_error(None, line)
                context["refusal"] = refusal
        keep_files(request, form)
        return render(request, template, {"form": form, **context})
