import io
import re

import docx
import pytest

from challenges.models import Challenge
from descriptions.blank_forms import blank_form
from descriptions.reading.assess import Sent, assess
from descriptions.reading.documents import read_document
from tests.descriptions.documents import TEXT, filled_cdc_form, pdf, saved
from tests.support import DATA, needs_data, tiny
from web.uploads import Upload

REQUIRED = [
    "team_name",
    "team_leader",
    "model_description",
    "variables",
    "computational_resources",
    "participation_agreement",
]
AEDES = """1. Date: 1 April 2030
2. Team name: Owner
3. Team members: The lead (Example Institute), lead@example.org
4. Agreement: We agree to the rules and the data-use terms.
5. Model description (no more than 400 words): {words}
6. Data sources: Trap counts
7. Computational resources: Python
8. Publications: None
"""
METADATA = """team_name: Owner
model_name: First
model_abbr: owner-first
model_contributors: The lead <lead@example.org>
website_url: https://example.org
license: cc-by-4.0
team_model_designation: primary
methods: >
  A negative
  binomial.
ensemble_of_hub_models: false
data_inputs: Counts
"""


def read(*documents, kind="bins", model="owner-first", names=("sent", "LICENSE.txt")):
    files = [
        Upload(name, data.encode() if isinstance(data, str) else data)
        for name, data in zip(names, documents, strict=False)
    ]
    return assess(Sent(files), tiny(kind).description, "Owner", model, 1)


@pytest.mark.parametrize(
    "rewrite",
    [
        str,
        str.upper,
        lambda text: text.encode("cp1252"),
        lambda text: text.encode("utf-16"),
        lambda text: re.sub(r"(?m)^(Team|Model|Var|Comp|Pub|Part)", r"3) \1", text),
        lambda text: re.sub(r"(?m)^((?:Team|Model|Var|Comp|Pub|Part)[\w ]+):?", r"## **\1**\n", text),
        lambda text: "".join(f"> {line}\n" for line in text.splitlines()),
        lambda text: "<html><style>p {}</style>" + "".join(f"<p>{line}</p>" for line in text.splitlines()),
        lambda text: text.replace("Model description", "Model Descripton").replace(
            "Variables", "Variables used in the model"
        ),
        lambda text: text.replace("Computational resources:", "Computing Resources -").replace(
            "Team leader", "Team Lead(s)"
        ),
        lambda text: pdf(text.replace("Team name:", "Team name"), 4),
        lambda text: pdf(text + "Appendix A\nVariables\nMore about them."),
    ],
)
def test_parts_are_found_however_their_headings_are_written(rewrite):
    findings = read(rewrite(TEXT))
    assert (findings.status, findings.parts["computational_resources"].lower()) == (
        "accepted",
        "r on a laptop",
    )
    assert (
        findings.parts["model_description"].lower().split("\n")[::-1][0]
        == "data: these words stay in the description."
    )
    assert "müller" in findings.parts["model_description"].lower()
    assert findings.parts["participation_agreement"].lower() == "the lead, 1 april 2030"


@needs_data
@pytest.mark.parametrize("as_pdf", [False, True])
def test_cdcs_form_is_incomplete_while_blank_and_accepted_once_filled(as_pdf):
    def sent(data):
        return (
            pdf(
                read_document(data)
                .text.replace("\t", " ")
                .replace("Computational res", "1.\n2.\nComputational res")
            )
            if as_pdf
            else data
        )

    assert read(sent((DATA / "wnv-2020/model-description-form.docx").read_bytes())).missing == REQUIRED
    filled = read(sent(filled_cdc_form()))
    assert (filled.status, filled.parts["model_description"]) == (
        "accepted",
        "A negative binomial for each county.",
    )


@pytest.mark.parametrize(("kind", "missing"), [("bins", 6), ("binary", 7), ("quantiles", 9)])
def test_the_portals_own_blank_form_is_incomplete(kind, missing):
    findings = read(
        blank_form(Challenge(slug="tiny", definition_json=tiny(kind).model_dump_json())).data, kind=kind
    )
    assert (findings.status, len(findings.missing)) == ("incomplete", missing)


def test_the_portals_own_form_is_accepted_once_filled():
    document = docx.Document(
        io.BytesIO(blank_form(Challenge(slug="tiny", definition_json=tiny().model_dump_json())).data)
    )
    answers = [
        "Owner",
        "The lead, lead@example.org",
        "",
        "A model.",
        "Cases",
        "R",
        "",
        "The lead, 2030-04-01",
    ]
    for table, answer in zip(document.tables, answers, strict=True):
        table.rows[-1].cells[0].text = answer
    assert read(saved(document)).status == "accepted"


@pytest.mark.parametrize(
    ("old", "new", "status", "says"),
    [
        ("Team name: Owner", "Team name: The Owner lab", "accepted", ""),
        ("Team name: Owner", "Team name: Landowners", "needs_review", "the account is 'Owner'"),
        (", lead@example.org", "", "incomplete", "email address"),
        ("The lead, 1 April 2030", "The lead", "incomplete", "both a name and a date"),
        ("The lead, 1 April 2030", "We do not agree. The lead, 1 April 2030", "incomplete", "does not agree"),
        ("Publications: None\n", "", "incomplete", "publications"),
    ],
)
def test_the_name_the_leader_and_the_agreement_are_checked(old, new, status, says):
    findings = read(TEXT.replace(old, new))
    assert findings.status == status
    assert says in " ".join(findings.problems + findings.doubts + findings.missing)


@pytest.mark.parametrize(
    ("words", "problems"), [(400, []), (401, ["Model description has 401 words; the limit is 400."])]
)
def test_the_word_limit_is_exact(words, problems):
    findings = read(AEDES.format(words="word " * words), kind="binary")
    assert (findings.missing, findings.problems) == ([], problems)


def test_the_forms_own_heading_wins_over_a_subheading_of_the_same_name():
    prompt = tiny().description.parts[4].prompt
    findings = read(TEXT.replace("Variables\n", f"Variables\nare chosen by lasso.\nVariables\n{prompt}\n"))
    assert findings.parts["variables"] == "1. Cases in earlier years"


def test_a_forwarded_header_is_not_the_date_part():
    forwarded = "---- Forwarded message ----\nFrom: lead@example.org\nDate: 2 April 2030\nSubject: Model\n\n"
    assert read(forwarded + AEDES.format(words="Short.").split("\n", 1)[1], kind="binary").missing == ["date"]


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (pdf(""), "scan"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), ".doc"),
        (pdf(TEXT)[:300], "damaged"),
        (b"\xff\xd8\xff\xe0", "JPEG"),
        (b"x" * 1_000_001, "larger than"),
    ],
    ids=["scan", "doc", "damaged", "photo", "large"],
)
def test_what_cannot_be_read_goes_to_an_organizer(data, says):
    findings = read(data)
    assert findings.status == "needs_review"
    assert says in findings.unread[0]


@needs_data
def test_all_fourteen_real_metadata_files_are_accepted():
    paths = sorted(DATA.glob("wnv-2023/data-forecasts/*/metadata-*.txt"))
    assert [read(path.read_bytes(), kind="quantiles", model=path.parent.name).status for path in paths] == [
        "accepted"
    ] * 14


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("data_inputs", "data_input", "did you mean data_inputs?"),
        ("model_name: First", "model_name: " + "x" * 50, "under 50"),
        ("binomial.", "x" * 189, "methods has 200 characters"),
        ("owner-first", "owner-second", "enrolled as 'owner-first'"),
        ("cc-by-4.0", "ours", "standard identifier"),
        ("cc-by-4.0", "LICENSE.txt", "not attached"),
        ("primary", "main", "team_model_designation"),
        ("false", "maybe", "true or false"),
        ("Counts", "Counts: monthly", "line 12"),
    ],
)
def test_the_metadata_rules_are_checked(old, new, says):
    findings = read(METADATA.replace(old, new), kind="quantiles")
    assert findings.status == "incomplete"
    assert says in " ".join(findings.problems)


def test_metadata_may_stand_in_a_letter_and_bring_its_own_licence():
    letter = f"Dear organizers,\n\n{METADATA.replace('cc-by-4.0', 'LICENSE.txt')}\nBest wishes"
    assert read(letter, "Our own terms.", kind="quantiles").status == "accepted"
