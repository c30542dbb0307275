// Conveniences for every page. Each page works without them.
"use strict";

const RELOAD_AFTER_MS = 2500;
const PREVIEW_AFTER_MS = 250;

/** Add the viewer's own time to each `time.local` within the element. */
function addLocalTimes(container) {
  const format = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "medium" });
  const zone = format.resolvedOptions().timeZone;
  for (const time of container.querySelectorAll("time.local")) {
    const note = document.createElement("span");
    note.className = "local-time";
    note.textContent = ` Your time: ${format.format(new Date(time.dateTime))} (${zone})`;
    time.classList.remove("local");
    time.append(note);
  }
}

/** Turn each of the table's column headings into a button that sorts by that column. */
function makeSortable(table) {
  for (const heading of table.tHead.rows[0].cells) {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    button.addEventListener("click", () => sortByColumn(table, heading));
  }
}

/** Sort the table by the heading's column: upwards, or downwards if it is sorted upwards already. */
function sortByColumn(table, heading) {
  const isAscending = heading.ariaSort !== "ascending";
  for (const otherHeading of table.tHead.rows[0].cells) {
    otherHeading.removeAttribute("aria-sort");
  }
  heading.ariaSort = isAscending ? "ascending" : "descending";

  const column = heading.cellIndex;
  const sign = isAscending ? 1 : -1;
  const rows = [...table.tBodies[0].rows];
  rows.sort((first, second) => compareEntries(first.cells[column], second.cells[column], sign));
  table.tBodies[0].append(...rows);
}

/** Compare two entries of a column by their `data-sort` numbers, or by their text if they have none. */
function compareEntries(first, second, sign) {
  if (!("sort" in first.dataset)) {
    return sign * visibleText(first).localeCompare(visibleText(second), "en", { numeric: true });
  }
  const firstNumber = parseFloat(first.dataset.sort);
  const secondNumber = parseFloat(second.dataset.sort);
  if (isNaN(firstNumber) || isNaN(secondNumber)) {
    // A missing number goes last in either direction.
    return Number(isNaN(firstNumber)) - Number(isNaN(secondNumber));
  }
  if (firstNumber === secondNumber) return 0;
  return firstNumber < secondNumber ? -sign : sign;
}

/** Return an element's text without the line breaks and indentation of its HTML. */
function visibleText(element) {
  return element.textContent.replace(/\s+/g, " ").trim();
}

/** Open a location's page when it is clicked on the map. */
function linkLocations(map) {
  map.addEventListener("click", (event) => {
    const pageNumber = event.target.dataset.location;
    if (pageNumber) {
      location.href = `${map.dataset.locations}${pageNumber}/?${map.dataset.query}`;
    }
  });
}

/** Show a button that prints the page. It is hidden at first, since it needs this script. */
function enablePrinting(button) {
  button.hidden = false;
  button.addEventListener("click", () => print());
}

/** Reload the page, unless a file is chosen, which a reload would drop. */
function reloadUnlessFileIsChosen() {
  const fileInputs = [...document.querySelectorAll("input[type=file]")];
  if (!fileInputs.some((input) => input.files.length > 0)) {
    location.reload();
  }
}

/** Show a field only while another has certain values. `data-shown-for` has that one's name, then the values. */
function showOnlyWhenRelevant(input) {
  const [otherName, ...values] = input.dataset.shownFor.split(" ");

  function update() {
    // A field can be called "length", which the list of elements has as a property too.
    const otherValue = input.form.elements.namedItem(otherName)?.value;
    input.closest(".field").hidden = !values.includes(otherValue);
  }

  input.form.addEventListener("change", update);
  // A field with an error stays in view, so that the error can be read.
  if (!input.ariaInvalid) update();
}

/**
 * In a field that opens with a list, make what is first typed after the list a new item.
 * With data-list="kept", that is so even if the whole list is selected, as it is after the Tab key.
 */
function typeAsNewItem(input) {
  input.addEventListener("beforeinput", (event) => {
    const end = input.value.length;
    const isUntouched = end > 0 && input.value === input.defaultValue;
    const wouldReplaceAll = input.selectionStart === 0 && input.selectionEnd === end;
    const isAdding = input.selectionStart === end || (wouldReplaceAll && input.dataset.list === "kept");
    const lacksComma = event.data && !event.data.startsWith(",");
    if (isUntouched && isAdding && lacksComma) {
      input.setRangeText(", ", end, end, "end");
    }
  });
}

/** Show a form's outcome while it is edited, in the element whose id is its `data-preview`. */
function previewWhileEditing(form) {
  const panel = document.getElementById(form.dataset.preview);
  let editCount = 0;
  let timer;

  async function refresh() {
    const editNumber = editCount;
    const html = await fetchPreview(form);
    // An answer to an earlier state of the form would undo what was ticked in the panel since.
    if (editNumber !== editCount) return;
    panel.ariaBusy = "false";
    if (html === null) {
      showStale(panel);
    } else {
      replaceKeepingPlace(panel, html);
    }
  }

  function noteEdit() {
    editCount += 1;
    panel.ariaBusy = "true";
    clearTimeout(timer);
    timer = setTimeout(refresh, PREVIEW_AFTER_MS);
  }

  form.addEventListener("input", noteEdit);
  // The panel has boxes that belong to the form.
  panel.addEventListener("input", noteEdit);
  for (const button of [...form.elements].filter(({ name }) => name === "preview")) {
    button.hidden = true;
    // The Enter key presses the first button, even a hidden one. The preview is up to date without it.
    button.addEventListener("click", (event) => event.preventDefault());
  }
}

/** Replace an element's content, and keep the focus and the scrolling of what has an id in it. */
function replaceKeepingPlace(element, html) {
  const focusId = element.contains(document.activeElement) ? document.activeElement.id : "";
  const boxes = [...element.querySelectorAll(".scroll[id]")].map((box) => [box.id, box.scrollLeft, box.scrollTop]);
  element.innerHTML = html;
  for (const [id, left, top] of boxes) document.getElementById(id)?.scrollTo(left, top);
  if (focusId) document.getElementById(focusId)?.focus({ preventScroll: true });
}

/** Say that a preview is out of date. Its content stays, since it has boxes that belong to the form. */
function showStale(panel) {
  if (panel.querySelector(".stale")) return;
  const note = document.createElement("p");
  note.className = "notice error stale";
  note.textContent = "This could not be updated, so it does not show your latest changes.";
  panel.prepend(note);
}

/** Suggest values as a field is typed in. `data-suggestions` has the address that gives them. */
function suggestWhileTyping(input) {
  const list = document.createElement("datalist");
  list.id = `${input.id}-suggestions`;
  input.after(list);
  input.setAttribute("list", list.id);
  input.addEventListener("input", async () => {
    const query = input.value;
    const response = await fetch(`${input.dataset.suggestions}?q=${encodeURIComponent(query)}`).catch(() => null);
    const answer = response?.ok ? await response.json() : null;
    if (answer && query === input.value) {
      list.replaceChildren(...answer.suggestions.map(({ value, label }) => new Option(label, value)));
    }
  });
}

/** Start a field for a time zone at the viewer's own, and have its form's preview follow. */
function startAtOwnZone(input) {
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  if (zone?.includes("/") && input.value === input.defaultValue) {
    input.value = zone;
    input.dispatchEvent(new Event("input", { bubbles: true }));
  }
}

/** Return the HTML of what the form would save, or null if it could not be fetched. */
async function fetchPreview(form) {
  const body = new FormData(form);
  body.set("preview", "");
  const options = { method: "POST", body, headers: { "X-Requested-With": "fetch" } };
  const response = await fetch("", options).catch(() => null);
  if (!response?.ok || response.redirected) return null;
  return response.text();
}

/** Send the form whenever a field changes, and show the page that answers in place of this one's content. */
function updateOnChange(form) {
  form.addEventListener("change", async (event) => {
    // A date changes with each digit that is typed.
    if (event.target.type === "date") return;
    const focusId = event.target.id;
    const body = new FormData(form);
    // A second change would be lost when the form is replaced, and a click would apply the wrong recipe.
    form.inert = true;
    form.ariaBusy = "true";
    const response = await fetch(form.action, { method: "POST", body }).catch(() => null);
    const page = new DOMParser().parseFromString((await response?.text()) ?? "", "text/html");
    const newForm = page.querySelector("form[data-update-on-change]");
    if (!newForm) {
      form.inert = false;
      form.submit();
      return;
    }
    const boxes = [...form.querySelectorAll(".scroll[id]")].map((box) => [box.id, box.scrollLeft]);
    const top = event.target.getBoundingClientRect().top;
    form.closest("main").replaceChildren(...page.querySelector("main").childNodes);
    history.replaceState(null, "", response.url);
    for (const [id, left] of boxes) document.getElementById(id)?.scrollTo(left, 0);
    const changed = document.getElementById(focusId);
    if (changed) {
      // The warnings above may have come or gone, and the field should stay where it was on the screen.
      scrollBy(0, changed.getBoundingClientRect().top - top);
      changed.focus({ preventScroll: true });
    }
    updateOnChange(newForm);
  });
}

/** Send a form as soon as one of its fields changes, which makes its button needless. */
function sendOnChange(form) {
  form.addEventListener("change", () => form.requestSubmit());
  form.querySelector("button").hidden = true;
}

/** Scroll a row of tabs, which takes one line on a phone, until the current one is in view. */
function showCurrentTab(tabs) {
  const current = tabs.querySelector("a:not([aria-current=false])");
  if (current) {
    const overflow = current.getBoundingClientRect().right - tabs.getBoundingClientRect().right;
    if (overflow > 0) tabs.scrollLeft += overflow + current.offsetWidth / 2;
  }
}

addLocalTimes(document);
document.querySelectorAll(".tabs").forEach(showCurrentTab);
document.querySelectorAll("form[data-update-on-change]").forEach(updateOnChange);
document.querySelectorAll("form[data-send-on-change]").forEach(sendOnChange);
document.querySelectorAll("table.sortable").forEach(makeSortable);
document.querySelectorAll("[data-locations]").forEach(linkLocations);
document.querySelectorAll("[data-print]").forEach(enablePrinting);
document.querySelectorAll("[data-shown-for]").forEach(showOnlyWhenRelevant);
document.querySelectorAll("input[data-list]").forEach(typeAsNewItem);
document.querySelectorAll("form[data-preview]").forEach(previewWhileEditing);
document.querySelectorAll("input[data-suggestions]").forEach(suggestWhileTyping);
document.querySelectorAll("input[data-own-zone]").forEach(startAtOwnZone);

// A page that waits for background work has this attribute.
if (document.querySelector("[data-reload]")) {
  setTimeout(reloadUnlessFileIsChosen, RELOAD_AFTER_MS);
}
