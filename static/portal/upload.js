// The Submit page: uploads with progress, verdicts without a reload, and the time left.
// It uses addLocalTimes from site.js and showReadouts from charts.js.
"use strict";

const HEADERS = { "X-Requested-With": "XMLHttpRequest" };

function say(round, text, level = "") {
  const notice = document.createElement("p");
  notice.className = `notice ${level}`;
  notice.textContent = text;
  round.querySelector("[data-part=verdict]").replaceChildren(notice);
}

function show(round, html) {
  const parts = new DOMParser().parseFromString(html, "text/html").querySelectorAll("[data-part]");
  if (!parts.length) return say(round, "You have been signed out, and nothing was received. Reload the page.", "error");
  for (const part of parts) round.querySelector(`[data-part=${part.dataset.part}]`).replaceChildren(...part.childNodes);
  addLocalTimes(round);
  showReadouts();
  const pending = round.querySelector("[data-pending]");
  if (pending) poll(round, pending);
}

async function poll(round, pending) {
  while (pending.isConnected) {
    await new Promise((resolve) => setTimeout(resolve, 1000));
    const response = await fetch(pending.dataset.pending, { headers: HEADERS }).catch(() => null);
    const html = response?.ok && (await response.text());
    if (html && pending.isConnected && !html.includes("data-pending=")) return show(round, html);
  }
}

function refusal(request) {
  try {
    return JSON.parse(request.responseText).detail;
  } catch {
    return request.status === 413
      ? "The file is too large."
      : "The portal did not confirm the upload. Send it again: a second attempt adds no second version.";
  }
}

// Once a script has sent or read a file, Chromium refuses to do so again if the file has changed,
// and does not say why. An ordinary form sends the file as it is now, so only these forms need this.
async function hasChanged(file) {
  try {
    const reader = file.stream().getReader();
    await reader.read();
    await reader.cancel();
    return false;
  } catch {
    return true;
  }
}

// Returns whether the file has changed. The input is then emptied, so that the same file can be chosen anew.
async function askAgainIfChanged(form) {
  const input = form.elements.file;
  if (!input.files.length || !(await hasChanged(input.files[0]))) return false;
  input.value = "";
  say(form.closest(".round"), "The file has changed. Choose it again.", "error");
  input.focus();
  return true;
}

function send(form, action) {
  const round = form.closest(".round");
  const progress = form.querySelector("progress");
  const body = new FormData(form);
  body.set("action", action);
  // The key is kept until the portal takes the file, so that a retry is recognised.
  form.dataset.key ||= crypto.getRandomValues(new Uint32Array(4)).join("-");
  const request = new XMLHttpRequest();
  request.open("POST", form.getAttribute("action"));
  for (const header of Object.entries({ ...HEADERS, "Idempotency-Key": form.dataset.key })) request.setRequestHeader(...header);
  request.upload.onprogress = (event) => (progress.value = event.loaded / event.total);
  request.onloadend = async () => {
    setBusy(form, false);
    // A file that changes while it is being sent looks just like a lost connection.
    if (request.status === 0 && (await askAgainIfChanged(form))) return;
    if (request.status !== 200) return say(round, refusal(request), "error");
    delete form.dataset.key;
    // After a check, the same file is likely to be uploaded next.
    if (action === "submit") form.reset();
    show(round, request.responseText);
  };
  progress.value = 0;
  say(round, "Sending the file…");
  request.send(body);
}

function setBusy(form, busy) {
  form.ariaBusy = busy;
  form.querySelector("progress").hidden = !busy;
}

for (const form of document.querySelectorAll("form.upload")) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    setBusy(form, true);
    if (await askAgainIfChanged(form)) return setBusy(form, false);
    send(form, event.submitter.value);
  });
}

// The server's clock decides, so the countdown follows it and not the viewer's.
const clockOffset = new Date(document.querySelector("[data-now]").dataset.now) - Date.now();

function countDown() {
  for (const element of document.querySelectorAll("[data-until]")) {
    const left = Math.floor((new Date(element.dataset.until) - Date.now() - clockOffset) / 1000) + 1;
    const units = [[left / 86400, "d"], [(left / 3600) % 24, "h"], [(left / 60) % 60, "min"], [left % 60, "s"]]
      .map(([amount, unit]) => [Math.floor(amount), unit]);
    const first = units.findIndex(([amount]) => amount > 0);
    element.textContent = left > 0 ? `${units.slice(first, first + 2).map((unit) => unit.join(" ")).join(" ")} left` : "Time is up";
  }
}
countDown();
setInterval(countDown, 1000);
