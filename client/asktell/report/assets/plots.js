// The plots. All are SVG, since a remote desktop or a locked-down browser may have no WebGL.
"use strict";

const KINDS = {
  stale: { color: "#9aa4af", symbol: "x", sign: "✖" },
  outside: { color: "#c9cfd6", symbol: "circle-open", sign: "○" },
  scattered: { color: "#9aa4af", symbol: "circle", sign: "●" },
  hint: { color: "#b9c2cc", symbol: "circle", sign: "●" },
  unproven: { color: "#e0a23a", symbol: "circle-open", sign: "○" },
  infeasible: { color: "#e0a23a", symbol: "circle", sign: "●" },
  incomplete: { color: "#7fb0dc", symbol: "circle-open", sign: "○" },
  feasible: { color: "#1668b3", symbol: "circle", sign: "●" },
  failed: { color: "#c4321f", symbol: "x-thin-open", sign: "✕" },
  repeat: { color: "#1668b3", symbol: "circle-open", sign: "○" },
  check: { color: "#8a4fbf", symbol: "triangle-up", sign: "▲" },
  baseline: { color: "#1d2733", symbol: "square-open", sign: "□" },
  best: { color: "#0b7a4b", symbol: "diamond", sign: "◆" },
};
const MOST_LINES = 400;
const MOST_MARKERS = 24000;
const PAPER_WIDTH = 660;
const FAR = 10, LEAP = 1e5;

// Plotly reads tags in labels, and entities as the characters that they stand for.
function label(text) {
  const short = String(text).length > 60 ? `${String(text).slice(0, 59)}…` : String(text);
  return short.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;").replace(/%\{/g, "%&#123;");
}

function draw(node, traces, layout) {
  const base = {
    height: 320, margin: { l: 60, r: 16, t: 28, b: 44 }, showlegend: false, hovermode: "closest", uirevision: "kept",
    font: { family: "system-ui, sans-serif", size: 12, color: "#1d2733" },
  };
  if (matchMedia("(pointer: coarse)").matches) base.dragmode = false; // A finger is to scroll the page.
  const config = { doubleClick: "autosize", responsive: true, displaylogo: false, modeBarButtons: [["toImage", ...(layout.dragmode === "select" ? ["select2d"] : []), "zoom2d", "pan2d", "resetScale2d"]] };
  return Plotly.react(node, traces, { ...base, ...layout }, config).then(() => {
    node.removeAllListeners("plotly_click");
    node.on("plotly_click", ({ points: [{ customdata: id }] }) => id && node.dispatchEvent(new CustomEvent("pick", { detail: id, bubbles: true })));
  });
}

// Paper is narrower than most screens. Plots scale to it by their view boxes, and wide tables by a zoom.
addEventListener("beforeprint", () => {
  for (const svg of document.querySelectorAll(".main-svg")) svg.setAttribute("viewBox", `0 0 ${svg.getAttribute("width")} ${svg.getAttribute("height")}`);
  for (const wide of document.querySelectorAll("table.wide")) {
    wide.style.width = "max-content";
    wide.style.setProperty("--fit", Math.min(1, PAPER_WIDTH / wide.scrollWidth));
    wide.style.width = "";
  }
});
addEventListener("afterprint", () => document.querySelectorAll(".main-svg").forEach((svg) => svg.removeAttribute("viewBox")));

function axis(title, extra) {
  return { title: { text: label(title), standoff: 6 }, automargin: true, zeroline: false, gridcolor: "#e9edf1", exponentformat: "e", minexponent: 5, minorloglabels: "complete", ...extra };
}

function thinned(rows, most) {
  return rows.length <= most ? rows : Array.from({ length: most }, (_, i) => rows[Math.round((i * (rows.length - 1)) / (most - 1))]);
}

function quantile(sorted, share) {
  return sorted[Math.round(share * (sorted.length - 1))];
}

function padded(low, high) {
  const margin = 0.07 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

// Without any that stand for a failure, such as 1e30: beyond a leap in size, they may be too many to be outliers.
function ordinary(sorted) {
  const sizes = sorted.map(Math.abs).sort((a, b) => a - b);
  const leap = sizes.find((size, place) => place > sizes.length / 4 && size > LEAP * Math.max(1, sizes[place - 1])) ?? Infinity;
  return sorted.filter((value) => Math.abs(value) < leap);
}

// A few wild runs would flatten all the others. So values that span orders of magnitude get a log axis, and
// those that are far out even then are left beyond its end, unless they are among the `kept`.
function valueAxis(title, values, kept = []) {
  const all = values.filter(Number.isFinite).sort((a, b) => a - b), sorted = ordinary(all);
  const wide = all[0] > 0 && sorted.at(-1) > 100 * sorted[0] && sorted.at(-1) > 8 * quantile(sorted, 0.5);
  const scale = wide ? Math.log10 : (value) => value, places = sorted.map(scale);
  const [low, high] = [0.1, 0.9].map((share) => quantile(places, share)), reach = FAR * (high - low) || Infinity;
  const held = kept.filter(Number.isFinite).map(scale).filter(Number.isFinite);
  const near = [...places.filter((place) => place >= low - reach && place <= high + reach), ...held];
  const [least, most] = [Math.min(...near), Math.max(...near)], beyond = all.map(scale).filter((place) => place < least || place > most).length;
  const result = axis(title, { type: wide ? "log" : "linear", ...(beyond ? { range: padded(least, most) } : {}) });
  if (beyond) result.title.text += `<br><sup>${beyond} off the scale; double-click for all</sup>`;
  return result;
}

function limitsOf(output) {
  return [output.min, output.max, output.equals].filter((limit) => limit !== undefined);
}

function limitLines(output, yaxis) {
  return limitsOf(output).filter((limit) => limit > 0 || yaxis.type !== "log").map((limit) =>
    ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: limit, y1: limit, line: { color: "#5d6b7a", width: 1, dash: "dash" } }));
}

function variableAxis(spec) {
  return axis(spec.name, { type: spec.choices ? "category" : spec.scale === "log" ? "log" : "linear" });
}

function markers(rows, kind, x, y, size = 6) {
  const { color, symbol } = KINDS[kind];
  return {
    type: "scatter", mode: "markers", x: rows.map(x), y: rows.map(y), customdata: rows.map((row) => row.id), cliponaxis: false,
    marker: { color, symbol, size: kind === "best" ? size + 3 : size, opacity: kind === "best" ? 1 : 0.7 },
    hovertemplate: `trial %{customdata} (${kind})<br>%{x}, %{y}<extra></extra>`,
  };
}

function feasibleBest(contents) {
  return contents.bestCount && contents.outputs.some((output) => output.aim) ? contents.best : [];
}

function byKind(contents, rows, x, y, size) {
  const of = (kind) => rows.filter((row) => row.kind === kind), rare = ["scattered", "unproven", "incomplete", "stale", "repeat", "check"].filter((kind) => of(kind).length);
  const told = [...(of("hint").length ? ["hint"] : []), "outside", "infeasible", "feasible", ...rare].map((kind) => markers(of(kind), kind, x, y, size));
  const named = { mode: "markers+text", text: ["baseline"], textposition: "top center", textfont: { size: 11 } };
  const baseline = baselineRows(contents).map((row) => ({ ...markers([row], "baseline", x, y, 11), ...named }));
  return [...told, ...baseline, markers(feasibleBest(contents), "best", x, y, size)];
}

function baselineRows({ baseline }) {
  return baseline ? [baseline.row] : [];
}

function legend(contents) {
  const present = new Set([...contents.trials.map((row) => row.kind), feasibleBest(contents).length ? "best" : "", contents.baseline ? "baseline" : ""]);
  const entries = Object.entries(KINDS).filter(([kind]) => present.has(kind) && kind !== "failed");
  return element("span", { className: "legend soft" }, ...entries.map(([kind, { color, sign }]) =>
    element("span", {}, element("b", { style: `color: ${color}` }, `${sign} `), kind === "hint" && contents.spending ? "cheaper" : kind)));
}

// With fidelities, progress is drawn against the cost.
function progressAt({ spending }, id) {
  return spending ? spending[id] : id;
}

function steps(series, contents) {
  const x = [...series.ids, contents.trials.at(-1).id].map((id) => progressAt(contents, id)), y = [...series.values, series.values.at(-1)];
  return { type: "scatter", mode: "lines", x, y, line: { shape: "hv", color: KINDS.best.color, width: 2 }, hoverinfo: "x+y" };
}

function trialAxis(contents) {
  if (contents.spending) return axis("cost, in true runs");
  return axis("trial", contents.trials.at(-1).id < 10 ? { dtick: 1 } : {});
}

function plotProgress(node, contents, column) {
  const output = contents.outputs[column], value = (row) => row.y[column];
  const traces = [steps(contents.progress[column], contents), ...byKind(contents, contents.trials, (row) => progressAt(contents, row.id), value)];
  draw(node, traces, { xaxis: trialAxis(contents), yaxis: valueAxis(`${output.name} (${output.aim})`, contents.trials.map(value), [...contents.progress[column].values.slice(-1), ...baselineRows(contents).map(value)]) });
}

// The curve over the data, and below it the residuals.
function plotCurve(node, curve, line) {
  const many = curve.positions.length > 200, hovertemplate = "%{x}, %{y}<extra></extra>";
  const points = { type: "scatter", mode: "markers", x: curve.positions, hovertemplate };
  const traces = [
    { ...points, y: curve.measured, marker: { symbol: "circle-open", size: many ? 3 : 7, color: "#5d6b7a" } },
    { type: "scatter", mode: "lines", x: line.x, y: line.y, line: { color: KINDS.best.color, width: 2 }, hovertemplate },
    { ...points, y: line.residuals, yaxis: "y2", marker: { size: many ? 3 : 5, color: KINDS.feasible.color } },
  ];
  draw(node, traces, {
    height: 420, xaxis: { ...valueAxis(curve.at, curve.positions, curve.positions), anchor: "y2" }, yaxis: axis(curve.name, { domain: [0.36, 1] }),
    yaxis2: axis(curve.weighted ? "residual / sigma" : "residual", { domain: [0, 0.28], zeroline: true }),
  });
}

function plotHypervolume(node, contents) {
  draw(node, [steps(contents.hypervolume, contents)], { xaxis: trialAxis(contents), yaxis: axis("hypervolume, as a share of today's") });
}

// Where a value lies along its variable or output, from 0 to 1, and what to write at the ends.
function scaleOf(spec, values) {
  if (spec.choices) {
    const words = [...new Set([...spec.choices, ...values])], share = (word) => (words.length > 1 ? words.indexOf(word) / (words.length - 1) : 0.5);
    return { share, marks: thinned(words, 6).map((word) => [share(word), word]) };
  }
  const given = values.filter((value) => value !== null);
  const known = [...(spec.isOutput ? ordinary(given) : given), ...(spec.values ?? (spec.isOutput ? [] : [spec.min, spec.max]))];
  const low = known.reduce((a, b) => Math.min(a, b), Infinity), high = known.reduce((a, b) => Math.max(a, b), -Infinity);
  const transform = spec.scale === "log" && low > 0 ? Math.log : (value) => value;
  const share = (value) => (value === null ? null : spec.isOutput && (value < low || value > high) ? 0.5 + 0.58 * Math.sign(value - low) : high > low ? (transform(value) - transform(low)) / (transform(high) - transform(low)) : 0.5);
  return { share, marks: known.length ? [[share(low), shown(low, 3)], [share(high), shown(high, 3)]] : [] };
}

function plotLines(node, groups, specs, cells) {
  const all = groups.flatMap(([, rows]) => rows);
  const scales = specs.map((spec, column) => scaleOf(spec, all.map((row) => cells(row)[column])));
  const traces = groups.map(([kind, rows]) => ({
    type: "scatter", mode: specs.length > 1 ? "lines" : "markers", opacity: kind === "best" || kind === "baseline" ? 0.9 : Math.max(0.12, Math.min(0.6, 12 / rows.length)),
    x: rows.flatMap(() => [...specs.keys(), null]),
    y: rows.flatMap((row) => [...cells(row).map((cell, column) => scales[column].share(cell)), null]),
    hovertext: rows.flatMap((row) => [...cells(row).map((cell) => `trial ${row.id}: ${label(shown(cell))}`), ""]),
    line: { color: KINDS[kind].color, width: kind === "best" && rows.length < 4 ? 3 : kind === "baseline" ? 2 : 1, dash: kind === "baseline" ? "dash" : "solid" }, hoverinfo: "text",
  }));
  const annotations = scales.flatMap((scale, x) => scale.marks.map(([y, text]) => ({
    x, y, text: label(text), showarrow: false, yshift: y < 0.5 ? -10 : 10, font: { size: 10, color: "#5d6b7a" }, bgcolor: "#ffffffcc",
  })));
  for (const row of groups.find(([kind]) => kind === "baseline")?.[1] ?? []) {
    annotations.push({ x: 0, y: scales[0].share(cells(row)[0]), text: "baseline", showarrow: false, xanchor: "right", xshift: -4, font: { size: 11 } });
  }
  node.style.minWidth = `${44 * specs.length}px`;
  draw(node, traces, {
    height: 380, annotations, margin: { l: 30, r: 30, t: 24, b: 40 }, yaxis: { visible: false, range: [-0.1, 1.1], fixedrange: true },
    xaxis: { tickvals: [...specs.keys()], ticktext: specs.map((spec) => label(spec.name)), range: [-0.3, specs.length - 0.7], gridcolor: "#8894a1", zeroline: false, automargin: true, ticklabeloverflow: "allow" },
  });
}

function plotParallel(node, contents, best) {
  const of = (kind) => [kind, thinned(contents.trials.filter((row) => row.kind === kind), MOST_LINES)];
  const specs = [...contents.variables, ...contents.outputs.map((output) => ({ name: output.name, isOutput: true }))];
  plotLines(node, [of("infeasible"), of("feasible"), ...baselineRows(contents).map((row) => ["baseline", [row]]), ["best", thinned(best, MOST_LINES)]], specs, (row) => [...row.x, ...row.y].slice(0, specs.length));
}

// Each variable's range as a strip, with the runs that failed beside those that did not.
function plotFailurePlaces(node, contents) {
  const rows = thinned(contents.trials, Math.floor(MOST_MARKERS / 4 / contents.variables.length));
  const scales = contents.variables.map((spec, column) => scaleOf(spec, rows.map((row) => row.x[column])));
  const strip = (chosen, kind, shift) => {
    const cells = chosen.flatMap((row) => row.x.map((value, column) => ({ id: row.id, value, column })));
    const trace = markers(cells, kind, (cell) => scales[cell.column].share(cell.value), (cell) => cell.column + shift, 7);
    return { ...trace, text: cells.map((cell) => label(shown(cell.value))), hovertemplate: "trial %{customdata}: %{text}<extra></extra>" };
  };
  const worked = strip(rows.filter((row) => row.y.some((value) => value !== null)), "outside", 0.18);
  const annotations = scales.flatMap((scale, y) => scale.marks.map(([x, text]) => ({ x, y, text: label(text), showarrow: false, yshift: 17, font: { size: 10, color: "#5d6b7a" } })));
  const baseline = baselineRows(contents).map((row) => ({ ...strip([row], "baseline", 0.18), mode: "markers+text", texttemplate: "baseline", textposition: "bottom center", textfont: { size: 10 } }));
  draw(node, [worked, strip(rows.filter((row) => row.kind === "failed"), "failed", -0.08), ...baseline], {
    height: 48 + 48 * scales.length, margin: { l: 40, r: 30, t: 28, b: 10 }, annotations, xaxis: { visible: false, range: [-0.06, 1.06] },
    yaxis: { tickvals: [...scales.keys()], ticktext: contents.variables.map((spec) => label(spec.name)), range: [scales.length - 0.5, -0.6], automargin: true, zeroline: false },
  });
}

function plotAgainst(node, contents, variable, column) {
  const spec = contents.variables[variable], output = [...contents.outputs, ...contents.extras][column];
  const rows = thinned(contents.trials, Math.max(100, Math.floor(MOST_MARKERS / contents.variables.length)));
  const x = (row) => (spec.choices ? label(row.x[variable]) : row.x[variable]), y = (row) => row.y[column];
  const yaxis = valueAxis(output.name, rows.map(y), [...limitsOf(output), ...baselineRows(contents).map(y), ...contents.best.filter((row) => row.id === contents.headline).map(y)]);
  draw(node, byKind(contents, rows, x, y, 5), { height: 240, shapes: limitLines(output, yaxis), uirevision: column + 1, xaxis: variableAxis(spec), yaxis });
}
