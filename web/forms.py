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
from web.refusals import Refusal
from web.uploads import Upload, read_upload, several_files

CHANGED_MEANWHILE = (
    "This was changed after you opened the page, so nothing is saved. "
    "What you typed is still below. Open the page afresh, and make your change there."
)


class _OneFile(forms.ClearableFileInput):
    """An input for one file. If a request holds several, it hands on all of them, and not just the last."""

    def value_from_datadict(self, data: Any, files: Any, name: str) -> Any:
        sent = files.getlist(name) if hasattr(files, "getlist") else []
        return sent if len(sent) > 1 else super().value_from_datadict(data, files, name)


class UploadField(forms.FileField):
    """A file field that cleans to an Upload. An empty file passes, to get a report like any other."""

    widget: type[forms.FileInput] = _OneFile

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_empty_file=True, **options)

    def clean(self, data: Any, initial: Any = None) -> Any:
        if isinstance(data, list):
            raise forms.ValidationError(several_files(len(data)).detail)
        file = super().clean(data, initial)
        try:
            return read_upload(file) if file else None
        except Refusal as refusal:
            raise forms.ValidationError(refusal.detail) from refusal


class _ManyFiles(forms.FileInput):
    allow_multiple_selected = True


class UploadsField(UploadField):
    widget = _ManyFiles

    def clean(self, data: Any, initial: Any = None) -> list[Upload]:
        one = super().clean
        return [upload for file in data or [None] if (upload := one(file, initial))]


class MomentField(forms.DateTimeField):
    """A date and time, shown and read in the zone that the form's page has activated."""

    widget = forms.DateTimeInput({"type": "datetime-local", "step": "1"}, "%Y-%m-%dT%H:%M:%S")

    def validate(self, value: Any) -> None:
        super().validate(value)
        if value and value.year not in YEARS:
            raise forms.ValidationError(f"Give a year {YEARS_IN_WORDS}.")


def text_area(rows: int = 4, **options: Any) -> forms.CharField:
    return forms.CharField(widget=forms.Textarea({"rows": rows}), **options)


def reason_field() -> forms.CharField:
    return forms.CharField(max_length=500, help_text="It goes in the audit log.")


def told_reason_field() -> forms.CharField:
    return forms.CharField(
        max_length=500, help_text="It goes to the teams concerned by mail, and in the audit log."
    )


class EditForm(forms.Form):
    """A form that shows stored values. It does not save over a change made since it was opened."""

    opened_with = forms.CharField(required=False, widget=forms.HiddenInput)

    def get_initial_for_field(self, field: forms.Field, field_name: str) -> Any:
        return (
            self._digest()
            if field_name == "opened_with"
            else super().get_initial_for_field(field, field_name)
        )

    def _digest(self) -> str:
        return hashlib.sha256(json.dumps(self.initial, default=str, sort_keys=True).encode()).hexdigest()

    def clean(self) -> None:
        if self.cleaned_data.pop("opened_with", "") not in ("", self._digest()):
            raise forms.ValidationError(CHANGED_MEANWHILE)


def bind(request: HttpRequest, form_class: Callable[..., Any], **options: Any) -> Any:
    """The form with what was posted, or unbound for any other request."""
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
    """Show the form; when it is valid, act. A refusal returns to the form with what was typed."""
    with timezone.override(zone or dt.UTC):
        if form.is_valid():
            try:
                return act(form.cleaned_data)
            except Refusal as refusal:
                for line in refusal.detail.splitlines():
                    form.add_error(None, line)
                context["refusal"] = refusal
        return render(request, template, {"form": form, **context})
