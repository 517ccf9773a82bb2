// What the analysis found: the verdict, the models' quality, the prices and the variables' importance.
"use strict";

const VERDICTS = { VERDICT_SETTLED: "settled", VERDICT_IMPROVING: "improving", VERDICT_INFEASIBLE: "infeasible" };
const MOST_NAMED = 6;
const MOST_BARS = 15;
const GOOD_NEARBY = 0.8;

function titleOf(contents, key) {
  return [...contents.outputs, ...contents.variables].find((spec) => spec.key === key)?.name ?? key;
}

// Until the reader chooses an output: while nothing is feasible, one that is in the way.
function firstConcern({ bestCount, best, outputs }) {
  return bestCount || !best.length ? null : outputs.find((output, column) => judgedLimit(output, best[0], column)[0] < 0)?.key;
}

function verdictBanner({ convergence }) {
  return convergence ? element("p", { id: "verdict", className: entry(VERDICTS, convergence.verdict) ?? "" }, convergence.reason) : null;
}

// They stand above the verdict, which is only as good as the best design that it is about.
function warningBanner({ notices }) {
  return notices.length ? element("div", { id: "warnings" }, ...notices.map((text) => element("p", { className: "doubt" }, sentence(text)))) : null;
}

// No model is to pass for perfect.
function qualityOf(findings) {
  return findings.quality < 0 ? "R²\u00a0<\u00a00" : `R²\u00a0${Math.min(findings.quality, 0.99).toFixed(2)}`;
}

function modelled(explanation) {
  return (explanation?.outputs ?? []).filter((findings) => findings.quality !== undefined);
}

function trustParts(contents, explanation, absence) {
  const { session, notices } = contents, models = modelled(explanation);
  const said = (className, text, chosen) => (chosen.length ? element("p", {}, span(className, text), " ",
    listed(chosen.map((findings) => `${findings.name} (${qualityOf(findings)})`), MOST_NAMED), ".") : null);
  const local = models.filter((findings) => !findings.trusted && findings.qualityNearBest >= GOOD_NEARBY);
  const poor = models.filter((findings) => !findings.trusted && !local.includes(findings));
  const unmodelled = (explanation?.outputs ?? []).filter((findings) => findings.quality === undefined);
  const reasons = new Set([...(explanation?.notes ?? []), ...(models.length ? [] : unmodelled.flatMap((findings) => findings.notes))]);
  return [
    element("p", {}, session.noisy ? "Its values are the means of this design's runs." : "Its values are those of a run, not of a model.",
      contents.outputs.some((output) => output.statistic) ? " Only those over the scatter are a model's." : ""),
    contents.reliability?.probability ? element("p", {}, contents.reliability.summary) : null,
    notices.length ? element("p", { className: "doubt" }, `Mind the ${notices.length > 1 ? "warnings" : "warning"} at the top of this page.`) : null,
    said("on-limit", "Well modelled:", models.filter((findings) => findings.trusted)),
    said("on-limit", "Well modelled near the best design:", local.map((findings) => ({ ...findings, quality: findings.qualityNearBest }))),
    local.length ? soft(`Elsewhere there are too few runs to model ${listed(local.map((findings) => findings.name), MOST_NAMED)} well. Prices need only that neighbourhood; rankings over the whole space are withheld.`) : null,
    said("doubt", "Poorly modelled:", poor),
    poor.length ? soft(`What would rest on a poor model is withheld.${session.noisy ? " If noise makes it poor, the best run was partly lucky." : ""}`) : null,
    ...[...reasons].slice(0, MOST_NAMED).map(soft),
    explanation ? null : soft(absence),
  ];
}

// Without prices, as for several objectives, the limits that the design is on or beyond still say something.
function priceParts(contents, explanation, trial) {
  const priced = explanation?.trialId === trial.id ? explanation : { limits: [], bounds: [] };
  const notes = (explanation?.priceNotes ?? []).map(soft);
  const binding = [...priced.limits.filter((limit) => limit.price !== 0 && (limit.limit !== undefined || limit.note)), ...priced.bounds].sort((a, b) => (b.gain ?? -1) - (a.gain ?? -1));
  const slack = priced.limits.filter((limit) => limit.price === 0).map((limit) => limit.name);
  const unbound = slack.length ? soft(`Not binding: ${listed(slack)}.`) : null;
  if (!binding.length) return [...reachedLimits(contents, trial), ...(unbound ? [unbound] : notes)];
  const named = (price) => `${titleOf(contents, price.name)}${price.limit === undefined ? "" : ` ${price.side === "SIDE_LOWER" ? "≥" : "≤"} ${shown(price.limit)}`}`;
  const rows = binding.slice(0, MOST_NAMED).map((price) => [
    element("span", {}, named(price), span("soft", priced.bounds.includes(price) ? " (bound)" : price.cases?.length ? ` in ${listed(price.cases)}` : "")), shown(price.gain, 3) || "unknown", shown(price.price, 3),
  ]);
  return [
    soft(`What ${contents.outputs[0].name} gains if a limit is eased:`),
    table(["limit", "by 1%", "for each unit"], rows),
    binding.length > rows.length ? soft(`Less: ${listed(binding.slice(rows.length).map(named))}.`) : null,
    unbound,
    ...binding.slice(0, MOST_NAMED).filter((price) => price.note).map((price) => soft(`${price.name}: ${price.note}`)),
    ...notes,
  ];
}

function reachedLimits(contents, trial) {
  const margins = contents.outputs.map((output, column) => [output.name, ...judgedLimit(output, trial, column)]);
  const atBound = (spec, column) => !spec.choices && !spec.when && [0, 1].includes(scaleOf(spec, []).share(trial.x[column]));
  const groups = [
    ["bad", "Broken:", margins.filter(([, margin]) => margin < 0).map(([name]) => name)],
    ["on-limit", "On the limit:", margins.filter(([, margin, limit]) => margin >= 0 && margin <= ON_LIMIT * Math.abs(limit)).map(([name]) => name)],
    ["on-limit", "On a bound:", contents.variables.filter(atBound).map((spec) => spec.name)],
  ].filter(([, , names]) => names.length);
  if (!groups.length) return [element("p", {}, `Trial ${trial.id} is on no limit or bound.`)];
  return groups.map(([className, title, names]) => element("p", {}, span(className, title), ` ${listed(names, MOST_NAMED)}.`));
}

function importanceTable(contents, title, ranked) {
  const percent = (share) => `${100 * Math.min(1, Math.max(0, share))}%`;
  const part = (className, from, to) => element("i", { className, style: `left: ${percent(from)}; right: ${percent(1 - to)}` });
  const rows = ranked.slice(0, MOST_BARS).map(({ variable, total, firstOrder }) => [
    span("name", titleOf(contents, variable)),
    element("span", { className: "bar", title: `first-order ${firstOrder.mean.toFixed(2)} (${firstOrder.low.toFixed(2)} to ${firstOrder.high.toFixed(2)})` },
      part("total", 0, total.mean), part("alone", 0, Math.min(firstOrder.mean, total.mean)), part("interval", total.low, total.high)),
    element("span", {}, total.mean.toFixed(2), span("soft", ` ${total.low.toFixed(2)}–${total.high.toFixed(2)}`)),
  ]);
  const rest = ranked.slice(MOST_BARS);
  return element("div", {}, element("h3", {}, title), table(["", "", ""], rows, "bars"),
    rest.length ? soft(`And ${counted(rest.length, "other variable")}, with at most ${Math.max(rest[0].total.mean, 0.01).toFixed(2)} each.`) : null);
}

function importanceParts(contents, findings) {
  const tables = [["Over the whole space", findings.importance], ["Among the good designs", findings.importanceAmongGood]].filter(([, ranked]) => ranked.length);
  const key = "Sobol indices: each variable's share of the output's variance, with a 90% interval. The dark part is its own (first-order), and the light part is shared with other variables.";
  return [
    tables.length ? soft(key) : null,
    element("div", { className: "pair" }, ...tables.map(([title, ranked]) => importanceTable(contents, title, ranked))),
    ...findings.notes.map((note) => element("p", {}, note)),
  ];
}

function plotQuality(node, contents, findings) {
  const { actual, predicted } = findings, ends = [Math.min(...actual), Math.max(...actual)];
  const traces = [
    { type: "scatter", mode: "lines", x: ends, y: ends, line: { color: "#8894a1", width: 1 }, hoverinfo: "skip" },
    {
      type: "scatter", mode: "markers", x: actual, y: predicted, hovertemplate: "actual %{x}<br>predicted %{y}<extra></extra>",
      marker: { size: 5, opacity: 0.7, color: KINDS[findings.trusted ? "feasible" : "infeasible"].color },
    },
  ];
  // Nothing is left off this plot, as that would flatter the model.
  const xaxis = valueAxis("actual", actual, actual), type = predicted.every((value) => value > 0) ? xaxis.type : "linear";
  const title = { text: `${label(titleOf(contents, findings.name))}<br>${label(qualityOf(findings))}`, font: { size: 13 } };
  draw(node, traces, { height: 260, margin: { l: 60, r: 16, t: 52, b: 44 }, title, xaxis: { ...xaxis, type }, yaxis: axis("predicted", { type }) });
}
