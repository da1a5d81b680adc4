"use strict";

const CHART_SETTINGS = { displayModeBar: false, responsive: true };

const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

// One at a time, so that a long report can be read while the rest is drawn.
async function drawCharts() {
  for (const chart of document.querySelectorAll(".chart")) {
    const { data, layout } = JSON.parse(chart.dataset.figure);
    await Plotly.newPlot(chart, data, layout, CHART_SETTINGS);
    await pause(0);
  }
  document.documentElement.dataset.drawn = "";
}

// Swaps in the page's blocks while its work goes on, and loads it afresh once that has ended.
async function follow(blocks) {
  let shown = blocks.innerHTML;
  for (;;) {
    await pause(1000 * blocks.dataset.refresh);
    if (document.hidden || blocks.querySelector("select:focus, button:active")) continue;
    const text = await fetch(location.href)
      .then((response) => (response.status < 500 ? response.text() : null))
      .catch(() => null);
    blocks.classList.toggle("unreachable", text === null);
    if (text === null) continue;
    const fresh = new DOMParser().parseFromString(text, "text/html").querySelector("[data-refresh]");
    if (!fresh) return location.reload();
    blocks.dataset.refresh = fresh.dataset.refresh;
    if (fresh.innerHTML !== shown) {
      shown = fresh.innerHTML;
      blocks.replaceChildren(...fresh.childNodes);
    }
  }
}

// The report has no server to sort or search its tables. Empty cells stay last.
function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const isFigure = heading.matches(".figure, .gain, .bars");
  const descends = heading.ariaSort ? heading.ariaSort === "ascending" : isFigure;
  const key = (row) => row.cells[heading.cellIndex].dataset.key;
  const compare = (a, b) => (isFigure ? a - b : a.localeCompare(b)) * (descends ? -1 : 1);
  const rows = [...body.rows];
  const known = rows.filter((row) => key(row) !== undefined).sort((a, b) => compare(key(a), key(b)));
  body.append(...known, ...rows.filter((row) => key(row) === undefined));
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descends ? "descending" : "ascending");
}

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-sorts]")) sortBy(target.closest("th"));
});
document.addEventListener("input", ({ target }) => {
  if (!target.matches("[data-finds]")) return;
  const wanted = target.value.trim().toLowerCase();
  for (const row of target.closest("section").querySelectorAll("tbody tr")) {
    row.hidden = !row.textContent.toLowerCase().includes(wanted);
  }
});
document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-submits]")) target.form.requestSubmit();
});
addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll(".notice details")) details.open = true;
  // Lets a chart shrink to the paper, for which it is not drawn again.
  for (const svg of document.querySelectorAll(".main-svg")) {
    svg.setAttribute("viewBox", `0 0 ${svg.getAttribute("width")} ${svg.getAttribute("height")}`);
  }
});
addEventListener("afterprint", () => {
  for (const svg of document.querySelectorAll(".main-svg")) svg.removeAttribute("viewBox");
});

drawCharts();
document.querySelectorAll("[data-refresh]").forEach(follow);
