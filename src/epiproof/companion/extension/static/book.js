// The ledger's filters.
document.addEventListener("DOMContentLoaded", () => {
  const form = document.querySelector("form.ep-filters");
  if (!form) return;
  const rows = [...document.querySelectorAll("table.ep-ledger tbody tr")];
  const apply = () => {
    const chosen = [...form.querySelectorAll("select")].filter((select) => select.value);
    for (const row of rows) {
      row.hidden = chosen.some((select) => row.dataset[select.name] !== select.value);
    }
    for (const table of document.querySelectorAll("table.ep-ledger")) {
      table.closest("section").hidden = !table.querySelector("tbody tr:not([hidden])");
    }
    const shown = rows.filter((row) => !row.hidden).length;
    form.querySelector("output").textContent = `${shown} of ${rows.length} claims`;
  };
  form.addEventListener("change", apply);
  // The browser restores the choices when the reader comes back from a claim.
  window.addEventListener("pageshow", apply);
});

// Formulas, fonts and figures move the text as they load. The place that the address names stays in view until the
// page has settled, or until the reader acts. A reader who comes back to a page is left where the browser puts them.
const SETTLING_TIME = 2000;

document.addEventListener("DOMContentLoaded", () => {
  const target = document.querySelector("article :target") ?? document.getElementById(location.hash.slice(1));
  if (!target || performance.getEntriesByType("navigation")[0]?.type !== "navigate") return;
  const observer = new ResizeObserver(() => target.scrollIntoView({ behavior: "instant" }));
  observer.observe(document.querySelector("article"));
  const stop = () => observer.disconnect();
  for (const action of ["wheel", "touchstart", "pointerdown", "keydown", "hashchange"]) {
    window.addEventListener(action, stop, { once: true, passive: true });
  }
  window.addEventListener("load", async () => {
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    setTimeout(stop, SETTLING_TIME);
  });
});
