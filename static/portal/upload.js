// The Submit page: uploads with progress, verdicts without a reload, and the time left.
// It uses addLocalTimes from site.js and showReadouts from charts.js.
"use strict";

// With this header the portal answers with pieces of the page, and refuses in JSON.
const SCRIPT_HEADERS = { "X-Requested-With": "XMLHttpRequest" };
const POLL_EVERY_MS = 1000;

// The server's clock decides, so the countdown follows it and not the viewer's.
const clockOffset = new Date(document.querySelector("[data-now]").dataset.now) - Date.now();

// For each busy form: its file, its action, its request, and the file that is to be uploaded after it.
const underWay = new Map();

/** Return a new notice with the text. */
function makeNotice(text, level = "") {
  const notice = document.createElement("p");
  notice.className = `notice ${level}`;
  notice.textContent = text;
  return notice;
}

/** Show a notice in the place of the round's verdict. */
function showNotice(round, text, level = "") {
  round.querySelector("[data-part=verdict]").replaceChildren(makeNotice(text, level));
}

/** Warn above the verdict if the form now has another file than the one that the verdict is about. */
function warnOfUnsentFile(form, sentFile) {
  const [chosen] = form.elements.file.files;
  if (!chosen || chosen === sentFile) return;
  const text = `The file that you have chosen since, ${chosen.name}, has not been sent. This is about the one before.`;
  form.closest(".round").querySelector("[data-part=verdict]").prepend(makeNotice(text, "warning"));
}

/** Bring the round's verdict into view and give it the focus. On a phone it would be below the screen. */
function revealVerdict(round) {
  const verdict = round.querySelector("[data-part=verdict]");
  round.open = true;
  verdict.focus({ preventScroll: true });
  const fitsOnScreen = verdict.offsetHeight < innerHeight;
  verdict.scrollIntoView({ block: fitsOnScreen ? "nearest" : "start" });
}

/** Return whether the viewer has gone on to a field or a button outside the round. */
function isBusyElsewhere(round) {
  return document.activeElement.matches("input, button") && !round.contains(document.activeElement);
}

/** Put each piece of the portal's answer in its place in the round, and wait for a verdict that is pending. */
function showAnswer(round, html, sentFile) {
  const answer = new DOMParser().parseFromString(html, "text/html");
  const pieces = answer.querySelectorAll("[data-part]");
  if (pieces.length === 0) {
    showNotice(round, "You have been signed out, and nothing was received. Reload the page.", "error");
    return;
  }
  for (const piece of pieces) {
    round.querySelector(`[data-part=${piece.dataset.part}]`).replaceChildren(...piece.childNodes);
  }
  warnOfUnsentFile(round.querySelector("form.upload"), sentFile);
  addLocalTimes(round);
  showReadouts();
  const pendingNotice = round.querySelector("[data-pending]");
  if (pendingNotice) awaitVerdict(round, pendingNotice, sentFile);
}

/** Ask for the verdict until it is in. Stop if another upload has replaced the notice that it is pending. */
async function awaitVerdict(round, pendingNotice, sentFile) {
  while (pendingNotice.isConnected) {
    await new Promise((resolve) => setTimeout(resolve, POLL_EVERY_MS));
    const response = await fetch(pendingNotice.dataset.pending, { headers: SCRIPT_HEADERS }).catch(() => null);
    if (!response?.ok) continue;
    const html = await response.text();
    const hasVerdict = html !== "" && !html.includes("data-pending=");
    if (hasVerdict && pendingNotice.isConnected) {
      showAnswer(round, html, sentFile);
      if (!isBusyElsewhere(round)) revealVerdict(round);
      return;
    }
  }
}

/** Say why an upload failed: in the portal's words, or in ours if the answer is not the portal's. */
function describeFailure(request) {
  try {
    return JSON.parse(request.responseText).detail;
  } catch {
    if (request.status === 413) return "The file is too large.";
    return "The portal did not confirm the upload. Send it again: a second attempt adds no second version.";
  }
}

/**
 * Return whether the file has changed on disk since it was chosen.
 *
 * Once a script has sent or read a file, Chromium refuses to do so again if the file has changed,
 * and does not say why. An ordinary form sends the file as it is now, so only these forms need this.
 */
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

/** Return whether the file has changed. If so, say so and empty the input, so that it can be chosen anew. */
async function askAgainIfChanged(form, file) {
  if (!(await hasChanged(file))) return false;
  const input = form.elements.file;
  input.value = "";
  showNotice(form.closest(".round"), "The file has changed. Choose it again.", "error");
  revealVerdict(form.closest(".round"));
  input.focus({ preventScroll: true });
  return true;
}

/** Mark the form as busy and show its progress bar, or undo both. */
function setBusy(form, isBusy) {
  form.ariaBusy = isBusy;
  form.querySelector("progress").hidden = !isBusy;
}

/** Start to send a file, and show the progress. The action is "submit" or "check". */
function sendFile(form, file, action) {
  const progress = form.querySelector("progress");
  const body = new FormData(form);
  body.set("file", file);
  body.set("action", action);
  // The key is kept until the portal takes the file, so that a retry is recognised.
  if (!form.dataset.key) {
    form.dataset.key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  }

  // Unlike fetch, this reports the progress of an upload.
  const request = new XMLHttpRequest();
  request.open("POST", form.getAttribute("action"));
  const headers = { ...SCRIPT_HEADERS, "Idempotency-Key": form.dataset.key };
  for (const [name, value] of Object.entries(headers)) {
    request.setRequestHeader(name, value);
  }
  request.upload.onprogress = (event) => {
    progress.value = event.loaded / event.total;
  };
  const sending = { file, action, request, nextFile: null };
  request.onloadend = () => finishSending(form, sending);

  underWay.set(form, sending);
  setBusy(form, true);
  progress.value = 0;
  showNotice(form.closest(".round"), `Sending ${file.name}…`);
  request.send(body);
}

/** Go on to the file that waits for a sending that has ended, or show the outcome if none does. */
function finishSending(form, sending) {
  underWay.delete(form);
  setBusy(form, false);
  if (sending.request.status === 200) delete form.dataset.key;
  if (sending.nextFile) {
    sendFile(form, sending.nextFile, "submit");
  } else {
    showOutcome(form, sending);
  }
}

/** Show the portal's answer to a sending that has ended, or why there is none. */
async function showOutcome(form, { file, action, request }) {
  const round = form.closest(".round");
  // A file that has changed looks just like a lost connection.
  const hasLostConnection = request.status === 0;
  if (hasLostConnection && (await askAgainIfChanged(form, file))) return;
  if (request.status !== 200) {
    showNotice(round, describeFailure(request), "error");
    revealVerdict(round);
    return;
  }
  // After a check the file stays chosen, since it is likely to be uploaded next. So does one chosen since.
  if (action === "submit" && form.elements.file.files[0] === file) form.reset();
  showAnswer(round, request.responseText, file);
  revealVerdict(round);
}

/**
 * Take a press of Upload while the form is busy. A check is given up for it.
 *
 * An upload is let finish, since it may be the only good one, and the later file must arrive later.
 */
function uploadNext(form, sending, file) {
  if (sending.action === "check") {
    sending.nextFile = file;
    sending.request.abort();
  } else if (file !== sending.file) {
    sending.nextFile = file;
    showNotice(form.closest(".round"), `Sending ${sending.file.name}, and then ${file.name}. Stay on this page.`);
  }
}

/** Make the form send its files without leaving the page, one at a time. */
function uploadInPlace(form) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const [file] = form.elements.file.files;
    const action = event.submitter.value;
    if (await askAgainIfChanged(form, file)) return;
    const sending = underWay.get(form);
    if (!sending) {
      sendFile(form, file, action);
    } else if (action === "submit") {
      uploadNext(form, sending, file);
    }
  });
}

/** Write a number of seconds in its largest unit and the next, such as "2 d 0 h" or "5 min 30 s". */
function describeDuration(totalSeconds) {
  const days = Math.floor(totalSeconds / 86400);
  const hours = Math.floor(totalSeconds / 3600) % 24;
  const minutes = Math.floor(totalSeconds / 60) % 60;
  const seconds = totalSeconds % 60;
  if (days > 0) return `${days} d ${hours} h`;
  if (hours > 0) return `${hours} h ${minutes} min`;
  if (minutes > 0) return `${minutes} min ${seconds} s`;
  return `${seconds} s`;
}

/** Show the time that is left until each open round's deadline. */
function updateCountdowns() {
  for (const countdown of document.querySelectorAll("[data-until]")) {
    const millisecondsLeft = new Date(countdown.dataset.until) - Date.now() - clockOffset;
    // The deadline's own second still counts.
    const secondsLeft = Math.floor(millisecondsLeft / 1000) + 1;
    countdown.textContent = secondsLeft > 0 ? `${describeDuration(secondsLeft)} left` : "Time is up";
  }
}

document.querySelectorAll("form.upload").forEach(uploadInPlace);
updateCountdowns();
setInterval(updateCountdowns, 1000);
