"""A challenge's or the site's colour and images, and the outlines for its maps."""

from django.db import models
from django.urls import reverse

from challenges.models.challenge import Challenge
from core.files import StoredName


class Look(models.Model):
    """The accent colour of a challenge or, without one, of the site."""

    challenge = models.OneToOneField(Challenge, models.PROTECT, null=True, related_name="+")
    # It has six hexadecimal digits. If it is empty, the site's colour is used, or else the portal's own.
    accent = models.CharField(max_length=6, blank=True)

    def __str__(self) -> str:
        return self.accent


class Image(models.Model):
    """A logo, or a picture that pages show. One without a challenge belongs to the site."""

    challenge = models.ForeignKey(Challenge, models.PROTECT, null=True, related_name="images")
    name = models.CharField(max_length=200)
    is_logo = models.BooleanField(default=False)
    content_type = models.CharField(max_length=20)
    file = StoredName()

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        """Return the address at which the image is served."""
        return reverse("image", args=[self.pk])


class Regions(models.Model):
    """Outlines of a challenge's own locations."""

    challenge = models.OneToOneField(Challenge, models.PROTECT, related_name="+")
    # SVG paths, by the location's name.
    paths = models.JSONField()
    view_box = models.CharField(max_length=50)

    def __str__(self) -> str:
        return f"Regions of {self.challenge}"
