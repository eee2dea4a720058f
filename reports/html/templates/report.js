"use strict";

const axis = {
  gridcolor: "#edf0f4", linecolor: "#aab3bf", zerolinecolor: "#d3d9e0", showline: true,
  ticks: "outside", tickcolor: "#aab3bf", automargin: true, exponentformat: "none",
  hoverformat: ".5~g", title: { standoff: 8, font: { size: 12 } },
};
const template = {
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#3c4654" },
    margin: { l: 62, r: 20, t: 14, b: 46 },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", tracegroupgap: 0 },
    hovermode: "closest", xaxis: axis, yaxis: axis,
  },
};
const config = { displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
const waiting = new Set(document.querySelectorAll("figure:has(.plot)"));

function draw(figure) {
  waiting.delete(figure);
  const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
  const view = figure.querySelector("select")?.selectedIndex ?? 0;
  const shown = data.filter((trace) => (trace.meta ?? view) === view);
  for (const trace of shown) if (trace.name === "") trace.showlegend = false;
  const showlegend = shown.some((trace) => trace.name && trace.showlegend !== false);
  const size = { width: figure.classList.contains("wide") ? 1118 : 550, height: 330 };
  Plotly.newPlot(figure.querySelector(".plot"), shown, { template, showlegend, ...size, ...layout }, config);
}

// Plots are drawn as they come into view, so that a long report opens at once.
const observer = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) if (isIntersecting && waiting.has(target)) draw(target);
}, { rootMargin: "400px" });
for (const figure of waiting) {
  observer.observe(figure);
  figure.addEventListener("change", () => draw(figure));
}
addEventListener("beforeprint", () => {
  for (const figure of waiting) if (!figure.closest("details:not([open])")) draw(figure);
});

for (const button of document.querySelectorAll(".datasheet button")) {
  button.addEventListener("click", () => {
    const line = button.closest("tbody");
    const open = button.ariaExpanded !== "true";
    button.ariaExpanded = open;
    if (open) line.append(line.querySelector("template").content.cloneNode(true));
    else line.querySelectorAll(".corner").forEach((row) => row.remove());
  });
}

for (const heading of document.querySelectorAll("section[id] > h2")) {
  const { id, dataset } = heading.parentNode;
  const link = { href: `#${id}`, textContent: dataset.nav ?? heading.textContent };
  document.querySelector("nav").append(Object.assign(document.createElement("a"), link));
}
