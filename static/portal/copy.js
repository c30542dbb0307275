// Keeps the proposed season, title and short name of a copy in step with what is chosen. Typed values stay.
(() => {
  const fields = document.getElementById("id_source").form.elements;
  let isYearTyped = false;
  let latest = 0;

  async function propose() {
    const asked = ++latest;
    const year = isYearTyped ? fields.year.value : "";
    const query = new URLSearchParams({ proposal: "", source: fields.source.value, year });
    const response = await fetch(`${location.pathname}?${query}`).catch(() => null);
    const proposal = await response?.json().catch(() => null);
    if (!proposal || asked !== latest) return;
    if (!isYearTyped) fields.year.value = proposal.year;
    for (const name of ["title", "slug"]) {
      const proposed = fields[`proposed_${name}`];
      if (fields[name].value === proposed.value) fields[name].value = proposal[name];
      proposed.value = proposal[name];
    }
  }

  fields.source.addEventListener("change", propose);
  fields.year.addEventListener("input", () => {
    isYearTyped = true;
    propose();
  });
})();
