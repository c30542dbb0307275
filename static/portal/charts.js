// Forecast charts: reading a value, and changing the view without a reload.
// The links and the form work without this script too.
"use strict";

const STEP_LINK_BY_KEY = { ArrowLeft: "[rel=prev]", ArrowRight: "[rel=next]" };

// This part of the page is replaced when the view changes. A page whose view cannot change has none.
const liveView = document.querySelector("[data-live]");
let viewRequestCount = 0;
// The query of the view that is shown, or on its way.
let shownQuery = location.search;

/** Show the line below each chart in which a value is read. It is hidden at first, since it needs this script. */
function showReadouts() {
  for (const readout of document.querySelectorAll(".readout")) {
    readout.hidden = false;
  }
}

/** Copy the values of the mark that the reader points at to the line below its chart. */
function updateReadout(event) {
  if (!event.target.matches(".reading")) return;
  const readout = event.target.closest("figure")?.querySelector(".readout");
  if (readout) readout.textContent = event.target.textContent;
}

/** Show the view at that address without a reload. If it cannot be fetched, load it as a whole page. */
async function showView(address, { addToHistory = true } = {}) {
  viewRequestCount += 1;
  const requestNumber = viewRequestCount;
  const response = await fetch(address).catch(() => null);
  let page = null;
  if (response?.ok) {
    page = new DOMParser().parseFromString(await response.text(), "text/html");
  }
  // Answers can come out of order, and only that to the latest request is shown.
  if (requestNumber !== viewRequestCount) return;

  const newView = page?.querySelector("[data-live]");
  if (!newView) {
    location.assign(address);
    return;
  }
  replaceLiveView(newView);
  document.title = page.title;
  if (addToHistory) history.pushState(null, "", response.url);
  shownQuery = location.search;
  showReadouts();
}

/** Put the new view in place. The focus, and the list of models, stay as the reader had them. */
function replaceLiveView(newView) {
  const focusedId = document.activeElement.id;
  const oldModels = liveView.querySelector("#models");
  const scrollTop = oldModels?.querySelector(".toggles").scrollTop;

  liveView.replaceChildren(...newView.childNodes);

  const newModels = liveView.querySelector("#models");
  if (oldModels && newModels) {
    newModels.open = oldModels.open;
    newModels.querySelector(".toggles").scrollTop = scrollTop;
  }
  document.getElementById(focusedId)?.focus({ preventScroll: true });
}

/** Show the view that the form asks for, as soon as one of its fields changes. */
function followForm(event) {
  const form = event.target.form;
  if (!form?.matches("[data-live-form]")) return;
  const path = form.getAttribute("action") ?? "";
  const query = new URLSearchParams(new FormData(form));
  showView(`${path}?${query}`);
}

/** Show another round when a link to it is clicked, or a period in the chart. */
function followClick(event) {
  let address = event.target.closest(".steps a")?.href;
  // A finger has no hover, so a tap on the chart only reads the value.
  if (!address && event.pointerType !== "touch") {
    address = event.target.dataset.href;
  }
  const wantsNewTab = event.ctrlKey || event.metaKey || event.shiftKey;
  if (!address || wantsNewTab) return;
  event.preventDefault();
  showView(address);
}

/** Step to the previous or the next round with the arrow keys, unless the focused element needs them. */
function followArrowKey(event) {
  const selector = STEP_LINK_BY_KEY[event.key];
  if (!selector || event.altKey || event.metaKey) return;
  const needsArrowKeys = event.target.matches("select, .scroll, input:not([type=checkbox])");
  const link = liveView.querySelector(selector);
  if (link && !needsArrowKeys) showView(link.href);
}

/** Show the view that the browser's Back or Forward button has led to. */
function followHistory() {
  const isJumpWithinView = location.search === shownQuery && location.hash !== "";
  if (!isJumpWithinView) showView(location.href, { addToHistory: false });
  shownQuery = location.search;
}

document.addEventListener("pointerover", updateReadout);
showReadouts();

if (liveView) {
  liveView.addEventListener("change", followForm);
  liveView.addEventListener("click", followClick);
  document.addEventListener("keydown", followArrowKey);
  window.addEventListener("popstate", followHistory);
}
