// Conveniences for every page. Each page works without them.
"use strict";

function addLocalTimes(root) {
  const format = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "medium" });
  for (const time of root.querySelectorAll("time.local")) {
    const note = document.createElement("span");
    note.className = "local-time";
    note.textContent = ` Your time: ${format.format(new Date(time.dateTime))} (${format.resolvedOptions().timeZone})`;
    time.classList.remove("local");
    time.append(note);
  }
}

function makeSortable(table) {
  const headers = [...table.tHead.rows[0].cells];
  headers.forEach((header, column) => {
    const button = document.createElement("button");
    button.append(...header.childNodes);
    header.append(button);
    button.addEventListener("click", () => {
      const sign = header.ariaSort === "ascending" ? -1 : 1;
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.ariaSort = sign > 0 ? "ascending" : "descending";
      const rows = [...table.tBodies[0].rows].sort((a, b) => compareCells(a.cells[column], b.cells[column], sign));
      table.tBodies[0].append(...rows);
    });
  });
}

function compareCells(a, b, sign) {
  if (!("sort" in a.dataset)) {
    return sign * a.textContent.trim().localeCompare(b.textContent.trim(), "en", { numeric: true });
  }
  const [x, y] = [a, b].map((cell) => parseFloat(cell.dataset.sort));
  // A missing number goes last in either direction.
  return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : sign * ((x > y) - (x < y));
}

addLocalTimes(document);
document.querySelectorAll("table.sortable").forEach(makeSortable);

for (const map of document.querySelectorAll("[data-locations]")) {
  map.addEventListener("click", ({ target }) => {
    if (target.dataset.location) location.href = `${map.dataset.locations}${target.dataset.location}/?${map.dataset.query}`;
  });
}

for (const button of document.querySelectorAll("[data-print]")) {
  button.hidden = false;
  button.addEventListener("click", () => print());
}

// A page that waits for work reloads itself, unless a file is chosen, which a reload would drop.
const holdsFile = () => [...document.querySelectorAll("input[type=file]")].some((input) => input.files.length);
if (document.querySelector("[data-reload]")) setTimeout(() => holdsFile() || location.reload(), 2500);

// A field that matters only while another has certain values.
for (const input of document.querySelectorAll("[data-shown-for]")) {
  const [name, ...values] = input.dataset.shownFor.split(" ");
  const update = () => (input.closest(".field").hidden = !values.includes(input.form.elements[name]?.value));
  input.form.addEventListener("change", update);
  if (!input.ariaInvalid) update();
}

// A field that opens with a list. What is first typed after it becomes a new item. With data-list="kept", that
// is so even if the whole list is selected, as it is after the Tab key.
for (const input of document.querySelectorAll("input[data-list]")) {
  input.addEventListener("beforeinput", ({ data }) => {
    const end = input.value.length;
    const isUntouched = end > 0 && input.value === input.defaultValue;
    const wouldReplaceAll = input.selectionStart === 0 && input.selectionEnd === end;
    const isAdding = input.selectionStart === end || (wouldReplaceAll && input.dataset.list === "kept");
    if (isUntouched && isAdding && data && !data.startsWith(",")) input.setRangeText(", ", end, end, "end");
  });
}

// A form whose outcome is shown beside it before it is saved.
for (const form of document.querySelectorAll("form[data-preview]")) {
  let latest = 0;
  let timer;
  const refresh = async () => {
    const own = ++latest;
    const body = new FormData(form);
    body.set("preview", "");
    const response = await fetch("", { method: "POST", body, headers: { "X-Requested-With": "fetch" } }).catch(() => null);
    const html = response?.ok && !response.redirected ? await response.text() : "<p>The table could not be updated.</p>";
    if (own === latest) document.getElementById(form.dataset.preview).innerHTML = html;
  };
  form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(refresh, 250);
  });
  form.querySelector("[name=preview]").hidden = true;
}
