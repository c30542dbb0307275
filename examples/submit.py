"""Upload a forecast and wait for the verdict. It fails unless the file is accepted.

PORTAL_URL=... PORTAL_TOKEN=... python submit.py CHALLENGE ROUND FILE [MODEL]
A team with several models gives MODEL, or names the file like 2027-11-03-lab-one.csv.
"""

import os
import sys
import time

import requests

if len(sys.argv) not in (4, 5):
    sys.exit(__doc__)
challenge, round_id, path = sys.argv[1:4]
model = sys.argv[4] if len(sys.argv) == 5 else ""
api = f"{os.environ['PORTAL_URL']}/api/v1"
headers = {"Authorization": f"Bearer {os.environ['PORTAL_TOKEN']}"}


def upload(route: str, **fields: str) -> dict:
    """Send the file to one of the challenge's routes, and return the answer."""
    # With `wait`, the portal answers once it has the verdict, or else after that many seconds.
    url = f"{api}/challenges/{challenge}/{route}?wait=30"
    # With `allow_pending`, a model that awaits approval may upload. Its file counts once it is approved.
    fields.update(model=model, allow_pending="true")
    with open(path, "rb") as file:
        return requests.post(url, headers=headers, data=fields, files={"file": file}, timeout=120).json()


reply = upload(f"rounds/{round_id}/submissions/")
if reply.get("code") == "model_required":
    # This route takes the model from the file's name or rows.
    reply = upload("submissions/", round=round_id)
while reply.get("status") == "pending":
    time.sleep(1)
    submission_url = f"{api}/submissions/{reply['id']}/?wait=30"
    reply = requests.get(submission_url, headers=headers, timeout=120).json()
if "status" not in reply:
    sys.exit(f"Refused ({reply['code']}): {reply['detail']}")

print(f"{reply['status']}: received {reply['received_at']}, SHA-256 {reply['sha256']}")
for problem in reply["errors"] + reply["warnings"]:
    print(problem["message"], problem["fix"])
if reply["status"] != "accepted":
    sys.exit(1)
if not reply["counts"]:
    print(reply["detail"])
