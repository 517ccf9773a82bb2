// Cheaper fidelities and hints: what each has cost, and its values against the true ones.
"use strict";

const MOST_AGREEMENTS = 12;

function sourceParts({ sources }) {
  const rows = sources.map(({ name, runs, cost, spent }) => [span("name", name), String(runs), cost ? shown(cost, 3) : "hints", cost ? spent.toFixed(1) : ""]);
  const verdicts = sources.filter(({ summary }) => summary).map(({ name, summary, worthIt }) =>
    element("p", {}, span(worthIt ? "on-limit" : worthIt === false ? "doubt" : "name", `${name}: `), summary));
  return [table(["name", "results", "cost of one", "spent"], rows), ...verdicts];
}

// Each source gets its share of the plots.
function agreementsOf({ sources }) {
  const compared = sources.filter(({ agreements }) => agreements.length), each = Math.ceil(MOST_AGREEMENTS / compared.length);
  return compared.flatMap(({ name, agreements }) => agreements.slice(0, each).map((agreement) => ({ ...agreement, source: name })));
}

function plotAgreement(node, contents, { name, source, cheap, truth, rSquared }) {
  const ends = [Math.min(...truth), Math.max(...truth)];
  const traces = [
    { type: "scatter", mode: "lines", x: ends, y: ends, line: { color: "#8894a1", width: 1 }, hoverinfo: "skip" },
    { type: "scatter", mode: "markers", x: truth, y: cheap, hovertemplate: "true %{x}<br>cheap %{y}<extra></extra>", marker: { size: 6, opacity: 0.7, color: KINDS.feasible.color } },
  ];
  const xaxis = valueAxis("true", truth, truth), type = cheap.every((value) => value > 0) ? xaxis.type : "linear";
  const title = { text: `${label(titleOf(contents, name))}<br>${rSquared === undefined ? "" : `R²\u00a0${rSquared.toFixed(2)}`}`, font: { size: 13 } };
  draw(node, traces, { height: 260, margin: { l: 60, r: 16, t: 52, b: 44 }, title, xaxis: { ...xaxis, type }, yaxis: axis(source, { type }) });
}
