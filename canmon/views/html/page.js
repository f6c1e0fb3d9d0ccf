"use strict";
const clock = JSON.parse(document.getElementById("clock").textContent);
const config = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };
const alarmColours = { warning: "#e3b505", major: "#f0730f", critical: "#d1242f" };
const lineColours = ["#0a5bd3", "#12868f"];

// A date without a zone is drawn as it stands, so the axis agrees with the tables wherever the page is opened.
function at(seconds) {
  const time = clock.origin + seconds;
  return clock.isDate ? new Date(time * 1000).toISOString().slice(0, -1) : time;
}

function timeAxis() {
  const margin = clock.duration / 100 || 1;
  const range = [at(-margin), at(clock.duration + margin)];
  return clock.isDate ? { type: "date", range } : { ticksuffix: " s", zeroline: false, range };
}

// A bucket is a time with one value, or with its lowest and highest.
function points({ buckets, hole }) {
  const x = [], y = [];
  buckets.forEach(([time, ...values], index) => {
    const afterHole = index > 0 && time - buckets[index - 1][0] > hole;
    for (const value of afterHole ? [null, ...values] : values) {
      x.push(at(time));
      y.push(value);
    }
  });
  return { x, y };
}

function alarmTrace(severity, spans) {
  const colour = alarmColours[severity];
  return {
    x: spans.flatMap(([start, end]) => [at(start), at(start), at(end), at(end), at(start), null]),
    y: spans.flatMap(() => [0, 1, 1, 0, 0, null]),
    yaxis: "y", name: severity + " alarm", mode: "lines", hoverinfo: "skip",
    fill: "toself", fillcolor: colour + "30", line: { color: colour + "90", width: 1 },
  };
}

function drawReadings(element, { axes, alarms, swaps }) {
  const layout = {
    height: 135 * axes.length + 70, margin: { l: 70, r: 10, t: 30, b: 45 }, hovermode: "x",
    plot_bgcolor: "#0000", legend: { orientation: "h", y: 1, yanchor: "bottom" }, showlegend: true,
    xaxis: { ...timeAxis(), anchor: "y" + (axes.length + 1) }, yaxis: { range: [0, 1], visible: false, fixedrange: true },
    shapes: swaps.map((time) => (
      { type: "line", x0: at(time), x1: at(time), yref: "paper", y0: 0, y1: 1, line: { dash: "dash", width: 1 } }
    )),
  };
  const traces = Object.entries(alarms).filter(([, spans]) => spans.length).map((entry) => alarmTrace(...entry));
  axes.forEach(({ title, lines }, row) => {
    const top = 1 - row / axes.length;
    layout["yaxis" + (row + 2)] = { title: { text: title }, domain: [Math.max(0, top - 0.88 / axes.length), top], zeroline: false };
    lines.forEach((line, index) => traces.push({
      ...points(line), name: line.name, yaxis: "y" + (row + 2), showlegend: false,
      mode: line.buckets.length < 30 ? "lines+markers" : "lines",
      line: { color: lineColours[index], width: 1.3, shape: "hv", simplify: false },
    }));
  });
  return Plotly.newPlot(element, traces, layout, config);
}

// A row for each phase, and below them what was demanded and what was delivered.
function drawTimeline(element, { axes, phases, failures }) {
  const rows = 22 * phases.length, height = rows + 170 * axes.length;
  const layout = {
    height: height + 75, margin: { l: 100, r: 10, t: 30, b: 45 }, hovermode: "x", plot_bgcolor: "#0000",
    legend: { orientation: "h", y: 1, yanchor: "bottom" }, xaxis: { ...timeAxis(), anchor: "y" + (axes.length + 1) },
    yaxis: {
      domain: [1 - rows / height, 1], range: [phases.length - 0.5, -0.5], fixedrange: true, zeroline: false,
      tickvals: phases.map((_, row) => row), ticktext: phases.map(({ name }) => name),
    },
    shapes: failures.map((time) => (
      { type: "line", x0: at(time), x1: at(time), yref: "paper", y0: 0, y1: 1, line: { color: alarmColours.critical, width: 2 } }
    )),
  };
  const traces = phases.map(({ spans }, row) => ({
    x: spans.flatMap(([start, end]) => [at(start), at(start), at(end), at(end), at(start), null]),
    y: spans.flatMap(() => [row - 0.35, row + 0.35, row + 0.35, row - 0.35, row - 0.35, null]),
    mode: "lines", fill: "toself", fillcolor: "#57606a80", line: { color: "#57606a", width: 1 },
    hoverinfo: "skip", showlegend: false,
  }));
  axes.forEach(({ title, lines }, row) => {
    const top = 1 - (rows + 170 * row + 20) / height;
    layout["yaxis" + (row + 2)] = { title: { text: title }, domain: [Math.max(0, top - 150 / height), top], rangemode: "tozero" };
    lines.forEach((line) => traces.push({
      ...points(line), name: line.name, legendgroup: line.name, yaxis: "y" + (row + 2), showlegend: row === 0, mode: "lines",
      line: line.name === "demanded"
        ? { color: alarmColours.major, dash: "dash", width: 1.5, shape: "hv", simplify: false }
        : { color: lineColours[0], width: 1.5, shape: "hv", simplify: false },
    }));
  });
  return Plotly.newPlot(element, traces, layout, config);
}

function drawGaps(element, gaps) {
  const [low, high] = gaps.band;
  const { x, y } = points({ ...gaps, hole: Infinity });
  const isOutside = (gap) => gap < low - 0.002 || gap > high + 0.002;
  const traces = [
    { x, y, mode: y.length < 30 ? "markers" : "lines", line: { color: lineColours[0], width: 1 }, hoverinfo: "x+y" },
    {
      x: x.filter((_, index) => isOutside(y[index])), y: y.filter(isOutside),
      mode: "markers", marker: { color: alarmColours.critical, symbol: "x", size: 7 }, hoverinfo: "x+y",
    },
  ];
  const band = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: low, y1: high, fillcolor: "#1a7f3722", line: { width: 0 }, layer: "below" };
  const layout = { height: 170, margin: { l: 50, r: 10, t: 8, b: 40 }, showlegend: false, xaxis: timeAxis(), shapes: [band] };
  return Plotly.newPlot(element, traces, layout, config);
}

(async () => {
  for (const element of document.querySelectorAll(".plot")) {
    const draw = { "gaps-plot": drawGaps, "timeline-plot": drawTimeline }[element.classList[1]] || drawReadings;
    await draw(element, JSON.parse(element.firstElementChild.textContent));
    await new Promise((resume) => setTimeout(resume)); // lets the page be read meanwhile
  }
  document.body.dataset.plots = "drawn";
})();
