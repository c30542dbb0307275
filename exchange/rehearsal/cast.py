"""Who takes part in a rehearsal, and as whom its pages can be seen."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Role:
    """Somebody in a scratch portal. All but the public have an account there."""

    # This stands for the role in addresses.
    key: str
    name: str

    @property
    def email(self) -> str:
        """Return the address of the role's account, in a domain that is reserved for examples."""
        return f"{self.key}@synthetic.example"

    @property
    def model(self) -> str:
        """Return the name of a team's model, which fits every pattern that a challenge can ask for."""
        return self.name.replace(" ", "-")


PUBLIC = Role("public", "the public")
ORGANIZER = Role("organizer", "Synthetic organizer")
HERON = Role("heron", "Synthetic Heron")
IBIS = Role("ibis", "Synthetic Ibis")
TERN = Role("tern", "Synthetic Tern")
# This team sends nothing by itself. The organizer can upload a file as it.
GUEST = Role("guest", "Synthetic Guest")
TEAMS = (HERON, IBIS, TERN, GUEST)
ROLES = {role.key: role for role in (PUBLIC, ORGANIZER, *TEAMS)}
