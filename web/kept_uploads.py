"""Keeping a form's files while the form is shown again.

A browser never fills a file input in. So a form that comes back with a question or a refusal would lose its
files. They are stored for a few hours instead, and the input gets a ticked box that stands for them. The
box's value is signed, and holds only for the same account, page and field.

No row refers to a kept file, and no backup has it. Its name says whose it is and when it was kept.
"""

import datetime as dt
import logging
import uuid
import zipfile
from io import BytesIO
from typing import Any

from django import forms
from django.core import signing
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.http import HttpRequest
from django.utils import timezone
from django.utils.datastructures import MultiValueDict
from django.utils.html import format_html
from django.utils.safestring import SafeString

from formats.text import listing
from web.uploads import Upload

logger = logging.getLogger(__name__)

KEPT_FOR = dt.timedelta(hours=6)
NO_LONGER_KEPT = "The file that you sent before is no longer kept. Choose it again."
_FOLDER = "kept"
# An account's older files make way, so that refused forms cannot fill the storage.
_MOST_FOR_AN_ACCOUNT = 5


class _InputWithKeptFiles(forms.FileInput):
    """A file input, followed by the box that stands for the files that were sent before."""

    def __init__(self, original: forms.Widget, token: str, names: list[str]) -> None:
        super().__init__()
        self.original = original
        self.token = token
        self.names = names

    def use_required_attribute(self, initial: Any) -> bool:
        """Let the browser send the form without a newly chosen file."""
        return False

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        """Write the original input, and then the ticked box."""
        return format_html(
            '{}<div><label class="check"><input type="checkbox" name="{}" value="{}" checked> '
            "Use what I sent before ({}), unless I choose another file.</label></div>",
            self.original.render(name, None, attrs, renderer),
            _box_name(name),
            self.token,
            listing(self.names),
        )


def restore_files(request: HttpRequest, form: forms.BaseForm) -> None:
    """Give a posted form the kept files whose boxes are ticked. Call it before the form is validated.

    A newly chosen file comes first. A field whose files are gone gets an error, even if it is optional.
    """
    lost = []
    for field in _file_fields(form):
        token = request.POST.get(_box_name(field.html_name))
        if not token or form.files.get(field.html_name):
            continue
        try:
            kept = _load(_signer(request, field).unsign(token, max_age=KEPT_FOR))
        except Exception as error:  # Each storage backend has exceptions of its own.
            logger.info("A kept upload cannot be restored: %r", error)
            lost.append(field.name)
            continue
        # The request's own files cannot be changed.
        files: MultiValueDict[str, Any] = MultiValueDict(dict(form.files.lists()))
        files.setlist(field.html_name, kept)
        form.files = files
    for name in lost:
        form.errors.pop(name, None)
        form.add_error(name, NO_LONGER_KEPT)


def keep_files(request: HttpRequest, form: forms.BaseForm) -> None:
    """Keep the files of a validated form that is about to be shown again, and give their inputs the box.

    Nothing is kept for a visitor, for a form whose `keeps_files` is False, or while the storage is down.
    """
    if not request.user.is_authenticated or not getattr(form, "keeps_files", True):
        return
    for field in _file_fields(form):
        cleaned = form.cleaned_data.get(field.name)
        values = cleaned if isinstance(cleaned, list) else [cleaned]
        uploads = [value for value in values if isinstance(value, Upload)]
        if not uploads:
            continue
        try:
            stored_name = _store(request.user.pk, uploads)
        except Exception as error:  # The page must still show why the form came back.
            logger.warning("An upload cannot be kept: %r", error)
            continue
        token = _signer(request, field).sign(stored_name)
        names = [upload.name for upload in uploads]
        field.field.widget = _InputWithKeptFiles(field.field.widget, token, names)


def discard_expired() -> None:
    """Delete the kept files whose time is over."""
    oldest = (timezone.now() - KEPT_FOR).timestamp()
    for name in _kept_names():
        if float(name.partition("-")[0]) < oldest:
            default_storage.delete(f"{_FOLDER}/{name}")


def _file_fields(form: forms.BaseForm) -> list[forms.BoundField]:
    """Return the form's fields for files, or none if the form has not been posted."""
    return [field for field in form if isinstance(field.field, forms.FileField)] if form.is_bound else []


def _box_name(input_name: str) -> str:
    """Return the name of the box that goes with a file input."""
    return f"{input_name}_kept"


def _signer(request: HttpRequest, field: forms.BoundField) -> signing.TimestampSigner:
    """Return a signer whose tokens hold for this account, page and field alone."""
    return signing.TimestampSigner(salt=f"kept-upload:{request.user.pk}:{request.path}:{field.html_name}")


def _kept_names() -> list[str]:
    """Return the names in the folder of kept files, the oldest first. Half-written files are left out."""
    try:
        _, names = default_storage.listdir(_FOLDER)
    except FileNotFoundError:
        return []
    return sorted(name for name in names if name[0].isdigit())


def _store(account_id: int, uploads: list[Upload]) -> str:
    """Store one field's files as one archive, in place of the account's oldest, and return its name."""
    discard_expired()
    of_account = [name for name in _kept_names() if name.split("-")[1] == str(account_id)]
    for name in of_account[: 1 - _MOST_FOR_AN_ACCOUNT]:
        default_storage.delete(f"{_FOLDER}/{name}")
    packed = BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for position, upload in enumerate(uploads):  # Two files may have one name.
            archive.writestr(f"{position}/{upload.name}", upload.data)
    name = f"{_FOLDER}/{timezone.now().timestamp():.6f}-{account_id}-{uuid.uuid4().hex}.zip"
    return default_storage.save(name, ContentFile(packed.getvalue()))


def _load(stored_name: str) -> list[SimpleUploadedFile]:
    """Return the files of a kept archive, as if the browser had sent them again."""
    with default_storage.open(stored_name) as stored, zipfile.ZipFile(stored) as archive:
        return [
            SimpleUploadedFile(member.filename.partition("/")[2], archive.read(member))
            for member in archive.infolist()
        ]
