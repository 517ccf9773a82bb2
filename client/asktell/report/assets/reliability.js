// The parts that are built to the best design: how many fail and why, and what each reliability costs.
"use strict";

const TRADE_OFF_TICKS = [0.5, 0.9, 0.99, 0.999, 0.9999];

// With two or three digits of what is less, the share or its rest, so that 99.96% is never 100%.
function percent(share) {
  const exact = 100 * Math.min(share, 1 - share), rest = Number(exact.toPrecision(exact >= 10 ? 3 : 2));
  return `${Number((share > 0.5 ? 100 - rest : rest).toPrecision(10))}%`;
}

function reliabilityParts({ reliability, scatter, unassessed }) {
  const causes = reliability?.importance ?? {}, cause = (name) =>
    Object.entries(causes).filter(([item]) => item === name || item.startsWith(`${name}[`)).reduce((sum, [, share]) => sum + share, 0);
  const ranked = Object.keys(causes).length > 0, inputs = [...scatter.inputs].sort((a, b) => cause(b[0]) - cause(a[0]));
  const scatters = table(["input", "scatter", ...(ranked ? ["share in causing failures"] : [])],
    inputs.map(([name, spread]) => [span("name", name), spread, ...(ranked ? [`${Math.round(100 * cause(name))}%`] : [])]));
  if (!reliability) return [soft(unassessed ? sentence(unassessed) : "The commands `asktell reliability` and `asktell report` work out how its parts do."), scatters];
  const limits = reliability.limits.map(({ name, probability: { mean, low, high }, share }) =>
    [span("name", name), percent(mean), `${percent(low)} to ${percent(high)}`, `${Math.round(100 * share)}%`]);
  const statistics = Object.entries(reliability.statistics).map(([name, { mean, low, high }]) =>
    soft(`${name} over the scatter: ${shown(mean)} (90% interval ${shown(low)} to ${shown(high)}).`));
  return [
    element("p", { className: reliability.holds && reliability.source !== "search" ? "" : "doubt" }, reliability.summary),
    ...statistics, ...reliability.notes.map(soft),
    element("div", { className: "pair" }, limits.length ? table(["limit", "kept by", "90% interval", "share of the failures"], limits) : null, scatters),
  ];
}

function plotDistribution(node, contents, { name, edges, shares }) {
  const output = contents.outputs.find((each) => each.key === name) ?? { name }, limits = limitsOf(output), width = edges[1] - edges[0];
  const x = shares.map((_, bin) => edges[bin] + width / 2), slack = output.tolerance ?? 0;
  const breaks = (value) => value < (output.min ?? output.equals ?? -Infinity) - slack || value > (output.max ?? output.equals ?? Infinity) + slack;
  const bars = { type: "bar", x, y: shares, width, marker: { color: x.map((value) => (breaks(value) ? KINDS.failed : KINDS.feasible).color) }, hovertemplate: "%{x}: %{y:.2%}<extra></extra>" };
  const shapes = limits.map((limit) => ({ type: "line", yref: "paper", y0: 0, y1: 1, x0: limit, x1: limit, line: { color: "#5d6b7a", width: 1, dash: "dash" } }));
  const ends = [edges[0], edges.at(-1), ...limits];
  draw(node, [bars], {
    height: 240, shapes, uirevision: String(ends), yaxis: axis("share of the parts", { tickformat: ".0%" }),
    xaxis: axis(output.statistic ? name : output.name, { range: padded(Math.min(...ends), Math.max(...ends)) }),
  });
}

// Each further nine takes as much room as the last.
function plotTradeOff(node, contents) {
  const { tradeOff, probability } = contents.reliability, place = (share) => -Math.log10(Math.max(1 - share, 1e-5));
  const best = contents.best.find((row) => row.id === contents.headline), asked = contents.scatter.asked;
  const line = { type: "scatter", mode: "lines+markers", x: tradeOff.map((point) => place(point.reliability)), y: tradeOff.map((point) => point.objective), text: tradeOff.map((point) => percent(point.reliability)), line: { color: KINDS.feasible.color }, hovertemplate: "%{text}: %{y}<extra></extra>" };
  const own = { ...markers([best], "best", () => place(probability.mean), (row) => row.y[0], 8), hovertemplate: `trial ${best.id}: ${percent(probability.mean)}, %{y}<extra></extra>` };
  const shapes = asked && asked < 1 ? [{ type: "line", yref: "paper", y0: 0, y1: 1, x0: place(asked), x1: place(asked), line: { color: "#5d6b7a", width: 1, dash: "dash" } }] : [];
  draw(node, [line, own], { shapes, xaxis: axis("reliability of all the constraints together", { tickvals: TRADE_OFF_TICKS.map(place), ticktext: TRADE_OFF_TICKS.map(percent) }), yaxis: axis(`${contents.outputs[0].name} (${contents.outputs[0].aim})`) });
}
