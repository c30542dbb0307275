// Forecast charts: reading a value, and changing the view without a reload. The links and the form work alone too.
"use strict";

const root = document.querySelector("[data-live]");
let latest = 0;
// The query of the view that is shown, or on its way.
let shown = location.search;

async function go(address, remember = true) {
  const own = ++latest;
  const response = await fetch(address).catch(() => null);
  const page = response?.ok && new DOMParser().parseFromString(await response.text(), "text/html");
  if (own !== latest) return;
  const fresh = page && page.querySelector("[data-live]");
  if (!fresh) return location.assign(address);
  const [focused, models] = [document.activeElement.id, root.querySelector("#models")];
  const [isOpen, scrolled] = [models?.open, models?.querySelector(".toggles").scrollTop];
  root.replaceChildren(...fresh.childNodes);
  if (models && root.querySelector("#models")) {
    root.querySelector("#models").open = isOpen;
    root.querySelector(".toggles").scrollTop = scrolled;
  }
  document.getElementById(focused)?.focus({ preventScroll: true });
  document.title = page.title;
  if (remember) history.pushState(null, "", response.url);
  shown = location.search;
  showReadouts();
}

function showReadouts() {
  for (const readout of document.querySelectorAll(".readout")) readout.hidden = false;
}

document.addEventListener("pointerover", ({ target }) => {
  const readout = target.matches(".reading") && target.closest("figure")?.querySelector(".readout");
  if (readout) readout.textContent = target.textContent;
});
showReadouts();

if (root) {
  root.addEventListener("change", ({ target: { form } }) => {
    if (form?.matches("[data-live-form]")) go(`${form.getAttribute("action") ?? ""}?${new URLSearchParams(new FormData(form))}`);
  });
  root.addEventListener("click", (event) => {
    const step = event.target.closest(".steps a")?.href;
    // A finger has no hover, so a tap only reads the value.
    const address = step ?? (event.pointerType === "touch" ? null : event.target.dataset.href);
    if (!address || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(address);
  });
  document.addEventListener("keydown", (event) => {
    const link = root.querySelector({ ArrowLeft: "[rel=prev]", ArrowRight: "[rel=next]" }[event.key]);
    const isTyping = event.target.matches("select, .scroll, input:not([type=checkbox])");
    if (link && !isTyping && !event.altKey && !event.metaKey) go(link.href);
  });
  addEventListener("popstate", () => {
    if (location.search !== shown || !location.hash) go(location.href, false);
    shown = location.search;
  });
}
