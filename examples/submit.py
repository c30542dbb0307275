"""Upload a forecast and wait for the verdict. It fails unless the file is accepted.

PORTAL_URL=... PORTAL_TOKEN=... python submit.py CHALLENGE ROUND FILE
"""

import os
import sys

import requests

challenge, round_id, path = sys.argv[1:]
api = f"{os.environ['PORTAL_URL']}/api/v1"
headers = {"Authorization": f"Bearer {os.environ['PORTAL_TOKEN']}"}

# With `wait`, the portal answers once it has the verdict, or else after that many seconds.
upload_url = f"{api}/challenges/{challenge}/rounds/{round_id}/submissions/?wait=30"
with open(path, "rb") as file:
    reply = requests.post(upload_url, headers=headers, files={"file": file}, timeout=120).json()
if "status" not in reply:
    sys.exit(f"Refused ({reply['code']}): {reply['detail']}")
while reply["status"] == "pending":
    submission_url = f"{api}/submissions/{reply['id']}/?wait=30"
    reply = requests.get(submission_url, headers=headers, timeout=120).json()

print(f"{reply['status']}: received {reply['received_at']}, SHA-256 {reply['sha256']}")
for problem in reply["errors"] + reply["warnings"]:
    print(problem["message"], problem["fix"])
if reply["status"] != "accepted":
    sys.exit(1)
