// The models' slices through one design. On the dashboard, sliders move that design.
"use strict";

const FIRST_SLICES = 12;
const SLIDER_STEPS = 1000;
const PATIENCE_MS = 1500;

class WhatIfView {
  // `predict` takes a design to the reply of the call Predict. Without it, there are no sliders.
  constructor(section, predict) {
    Object.assign(this, { section, predict, output: null, all: false, moved: false, cells: new Map() });
    this.parts = { head: element("div", {}), grid: element("div", { className: "multiples" }), foot: element("div", {}) };
  }

  close() {
    for (const { plot } of this.cells.values()) Plotly.purge(plot);
    this.section.replaceChildren();
  }

  // A design that the reader has moved stays, until another trial is picked or the button takes it back.
  show(contents, trial, prediction) {
    Object.assign(this, { contents, trial });
    if (!this.predict) this.moved = false;
    if (!this.moved) this.design = [...trial.x];
    if (this.predict) this.ask();
    else this.draw(prediction);
  }

  // One call at a time, and always for the latest design.
  async ask() {
    this.outdated = true;
    if (this.asking) return;
    this.asking = true;
    while (this.outdated && this.predict) {
      this.outdated = false;
      this.section.ariaBusy = "true";
      const late = setTimeout(() => this.predict && this.moved && this.draw({ refusal: "waiting for the server's prediction" }), PATIENCE_MS);
      const reply = await this.predict(namedDesign(this.contents.variables, this.design)).catch((error) => ({ refusal: error.message, away: error.away }));
      clearTimeout(late);
      if (this.predict) this.draw(reply);
      if (reply.away) {
        this.outdated = true;
        await new Promise((resolve) => setTimeout(resolve, PATIENCE_MS));
      }
    }
    this.asking = false;
    this.section.ariaBusy = "false";
  }

  // The sliders stay in the page throughout, since one that is taken out and put back loses its drag.
  draw(prediction) {
    const { contents, parts } = this;
    this.prediction = prediction;
    if (!parts.grid.isConnected) this.section.replaceChildren(element("h2", {}, "What if"), ...Object.values(parts));
    const back = this.predict ? button(`Back to trial ${this.trial.id}`, () => this.reset(), { id: "back", disabled: !this.moved }) : null;
    parts.grid.classList.toggle("stale", Boolean(prediction.refusal));
    if (prediction.refusal) {
      parts.head.querySelector("#predicted")?.replaceChildren();
      parts.foot.replaceChildren(element("p", { className: "bad" }, sentence(prediction.refusal)), controls(back));
      return;
    }
    const outputs = contents.outputs.filter((spec) => prediction.slices.some((slice) => entry(slice.outputs, spec.key)));
    const output = outputs.find((spec) => spec.key === (this.output ?? firstConcern(contents))) ?? outputs[0] ?? (this.moved ? this.drawn : undefined);
    this.drawn = output;
    const again = (changes) => Object.assign(this, changes).draw(this.prediction);
    const choice = outputs.length ? chooser("Output", outputs.map((spec) => spec.name), outputs.indexOf(output), (index) => again({ output: outputs[index].key })) : null;
    const slices = output ? this.ordered(prediction.slices) : [], shownSlices = this.all ? slices : slices.slice(0, FIRST_SLICES);
    const key = `Each plot moves one variable of ${this.moved ? "the design" : `trial ${this.trial.id}`} (○), and holds the others. The band is the 90% interval. Where it is shaded, a constraint is expected to break.`;
    parts.head.replaceChildren(soft(output ? key : "No model is good enough to say."), output && this.predict ? predictionTable(contents, prediction) : "", controls(choice, output && back));
    parts.foot.replaceChildren(controls(slices.length > shownSlices.length ? button(`Show all ${slices.length} variables`, () => again({ all: true })) : null));
    const cells = shownSlices.map((slice) => this.cell(slice.variable));
    if (cells.length !== parts.grid.children.length || cells.some(({ node }, place) => parts.grid.children[place] !== node)) parts.grid.replaceChildren(...cells.map(({ node }) => node));
    if (!output) return;
    const off = contents.variables.filter((spec) => spec.when && !prediction.slices.some((slice) => slice.variable === spec.key));
    parts.foot.prepend(soft(off.length ? `Switched off in this design, or without a slice: ${listed(off.map((spec) => `${spec.name} (only when ${spec.when})`))}.` : ""));
    parts.foot.prepend(...prediction.warnings.map((warning) => element("p", { className: "doubt" }, warning)));
    const yaxis = sliceAxis(output, shownSlices), limits = limitedOutputs(contents, slices);
    cells.forEach((cell, place) => {
      if (!this.predict) cell.slider?.node.remove();
      if (!this.outdated) cell.slider?.set(this.design[cell.column]);
      plotSlice(cell.plot, contents.variables[cell.column], this.design[cell.column], shownSlices[place], output, structuredClone(yaxis), limits);
    });
  }

  reset() {
    this.moved = false;
    this.show(this.contents, this.trial);
  }

  // The most important first, but none moves or goes under the reader's hand.
  ordered(slices) {
    if (!this.moved) this.order = slices.map((slice) => slice.variable);
    const byName = new Map(slices.map((slice) => [slice.variable, slice]));
    return [...new Set([...this.order, ...byName.keys()])].map((variable) => byName.get(variable) ?? { variable, positions: [], outputs: {} });
  }

  cell(key) {
    if (!this.cells.has(key)) {
      const column = this.contents.variables.findIndex((spec) => spec.key === key), plot = element("div", {});
      const slider = this.predict && sliderOf(this.contents.variables[column], (value) => {
        this.design[column] = value;
        this.moved = true;
        this.ask();
      });
      this.cells.set(key, { column, plot, slider, node: element("div", {}, plot, slider?.node) });
    }
    return this.cells.get(key);
  }
}

// An array's items go by their own names, such as "area[0]".
function namedDesign(variables, design) {
  return Object.fromEntries(variables.map((spec, column) => [spec.key, spec.type === "boolean" ? design[column] === "true" : design[column]]));
}

function sliderOf(spec, onMove) {
  const options = spec.choices ?? spec.values, step = spec.step ?? (spec.type === "integer" ? 1 : 0);
  const levels = step && Math.floor((spec.max - spec.min) / step + 1e-9), even = step && spec.scale !== "log";
  const last = options ? options.length - 1 : even ? levels : SLIDER_STEPS;
  const onGrid = (level) => Math.min(spec.max, Number((spec.min + Math.min(level, levels) * step).toPrecision(15)));
  const valueAt = (place) => {
    if (options) return options[place];
    if (even) return onGrid(place);
    const share = place / last, exact = spec.scale === "log" ? spec.min * (spec.max / spec.min) ** share : spec.min + share * (spec.max - spec.min);
    if (step) return onGrid(Math.round((exact - spec.min) / step));
    return place === 0 ? spec.min : place === last ? spec.max : Math.min(spec.max, Math.max(spec.min, roundedWithin(exact, spec.max - spec.min)));
  };
  const placeOfValue = (value) => (options ? options.indexOf(value) : Math.round(even ? (value - spec.min) / step : last * scaleOf(spec, []).share(value)));
  const text = element("output", {});
  const input = element("input", {
    type: "range", min: 0, max: last, ariaLabel: spec.name,
    oninput: () => {
      text.value = shown(valueAt(input.valueAsNumber));
      onMove(valueAt(input.valueAsNumber));
    },
  });
  const set = (value) => {
    [input.value, text.value] = [placeOfValue(value), shown(value)];
  };
  return { node: element("label", { className: "slider" }, input, text), set };
}

function predictionTable(contents, prediction) {
  const rows = contents.outputs.map((output) => {
    const items = entry(prediction.lists, output.key), margin = (value) => nearestLimit(output, value)[0] ?? 0;
    const worst = items?.mean.reduce((found, value, place) => (margin(value) < margin(items.mean[found]) ? place : found), 0);
    const estimate = items ? { mean: items.mean[worst], low: items.low[worst], high: items.high[worst] } : entry(prediction.values, output.key);
    if (!estimate) return [output.name, "withheld", span("text", entry(prediction.withheld, output.key) ?? ""), aimOf(output)];
    return [output.name, span(margin(estimate.mean) < 0 ? "bad" : "", shown(estimate.mean, 5)), `${shown(estimate.low, 5)} to ${shown(estimate.high, 5)}`, aimOf(output)];
  });
  const chance = prediction.feasibility, percent = chance > 0.99 ? "over 99" : chance < 0.01 ? "under 1" : Math.round(100 * chance);
  return element("div", { id: "predicted" }, table(["output", "predicted", "90% interval", "aim"], rows),
    element("p", {}, `Probability of feasibility: ${chance === undefined ? "unknown" : `${percent}%`}.`, span("doubt", prediction.extrapolated ? " Away from the results." : "")));
}

// One scale for all, so that a flat slice looks flat. A band may run off it, but only by the means' own extent.
function sliceAxis(output, slices) {
  const bands = slices.map((slice) => entry(slice.outputs, output.key)).filter(Boolean);
  if (!bands.length) return axis(output.name);
  const means = [...bands.flatMap((band) => band.mean), ...limitsOf(output)], result = valueAxis(output.name, means, means);
  const places = (values) => (result.type === "log" ? values.map(Math.log10) : values).filter(Number.isFinite);
  const [low, high] = [Math.min(...places(means)), Math.max(...places(means))], reach = (high - low) / 2 || Infinity;
  const all = places([...means, ...bands.flatMap((band) => [...band.low, ...band.high])]);
  return { ...result, range: padded(Math.max(low - reach, Math.min(...all)), Math.min(high + reach, Math.max(...all))) };
}

function plotSlice(node, spec, value, slice, output, yaxis, limits) {
  const { mean, low, high } = entry(slice.outputs, output.key) ?? { mean: [], low: [], high: [] };
  const x = spec.choices ? slice.positions.map(label) : slice.positions, color = KINDS.feasible.color;
  const here = slice.positions.findIndex((position) => (spec.choices ? String(position) : position) === value);
  const hover = { text: mean.map((_, place) => `${shown(low[place], 4)} to ${shown(high[place], 4)}`), hovertemplate: "%{x}: %{y}<br>%{text}<extra></extra>" };
  const edge = { type: "scatter", mode: "lines", x, line: { width: 0 }, hoverinfo: "skip" };
  const error = { array: high.map((end, place) => end - mean[place]), arrayminus: low.map((end, place) => mean[place] - end), color, thickness: 1 };
  const traces = spec.choices ? [{ type: "scatter", mode: "markers", x, y: mean, error_y: error, marker: { color }, ...hover }] : [
    { ...edge, y: low }, { ...edge, y: high, fill: "tonexty", fillcolor: "#1668b330" },
    { type: "scatter", mode: x.length > 12 ? "lines" : "lines+markers", x, y: mean, line: { color, width: 2 }, ...hover },
  ];
  traces.push({ type: "scatter", mode: "markers", x: [x[here]], y: [mean[here]], cliponaxis: false, marker: { symbol: "circle-open", size: 12, color: "#1d2733", line: { width: 2 } }, hoverinfo: "skip" });
  const why = spec.when ? `Switched off: it counts only when<br>${label(spec.when)}` : "No prediction along this variable";
  const annotations = mean.length > 1 ? [] : [{ text: why, xref: "paper", yref: "paper", x: 0.5, y: 0.8, showarrow: false }];
  draw(node, traces, { height: 220, annotations, xaxis: variableAxis(spec), yaxis, shapes: [...shading(limits, slice, spec), ...limitLines(output, yaxis)], uirevision: output.key });
}

// Each with the slack by which a design that sits on its limit is not shaded. An equality would shade everything.
function limitedOutputs(contents, slices) {
  return contents.outputs.filter((output) => output.equals === undefined && limitsOf(output).length).map((output) => {
    const means = slices.flatMap((slice) => entry(slice.outputs, output.key)?.mean ?? []);
    return [output, ON_LIMIT * Math.min(Math.max(...means) - Math.min(...means), ...limitsOf(output).filter(Boolean).map(Math.abs))];
  });
}

// Each position stands for the stretch up to halfway to its neighbours.
function shading(limits, slice, spec) {
  const broken = slice.positions.map((_, place) => limits.some(([output, slack]) => nearestLimit(output, entry(slice.outputs, output.key)?.mean[place])[0] < -slack));
  const border = (place) => (spec.choices ? place - 0.5 : ((slice.positions[place - 1] ?? slice.positions[place]) + (slice.positions[place] ?? slice.positions[place - 1])) / 2);
  return broken.flatMap((isBroken, first) => (isBroken && !broken[first - 1] ? [{
    type: "rect", layer: "below", yref: "paper", y0: 0, y1: 1, x0: border(first), x1: border([...broken, false].indexOf(false, first)),
    fillcolor: `${KINDS.infeasible.color}30`, line: { width: 0 },
  }] : []));
}
