// One trial: its outputs beside their limits, its design, and what happened to it.
"use strict";

const ON_LIMIT = 1e-3;

function designTables(contents, trial) {
  const baseline = baselineRows(contents).filter((row) => row.id !== trial.id && trial.kind !== "stale"), compared = baseline.map(() => "baseline");
  const titles = ["output", valueTitle(contents, trial), ...compared, "aim", ...(contents.outputs.some((output) => limitsOf(output).length) ? ["margin"] : [])];
  const worst = (column) => (trial.governing?.[column] ? [span("soft", ` in ${trial.governing[column]}`)] : []);
  const error = (column) => (trial.errors?.[column] ? [span("soft", ` ± ${shown(trial.errors[column], 2)}`)] : []);
  const values = contents.outputs.map((output, column) =>
    [output.name, element("span", {}, shown(trial.y[column]), ...error(column), ...worst(column)), ...baseline.map((row) => againstBaseline(trial.y[column], row.y[column])), aimOf(output), marginOf(output, trial, column)].slice(0, titles.length));
  const errors = trial.id === contents.errorsOf && contents.errors.some((error) => error !== null) ? contents.errors : null;
  const design = contents.variables.map((spec, column) =>
    [spec.name, String(trial.x[column]), ...baseline.map((row) => span("soft", String(row.x[column]))), ...(errors ? [shown(errors[column], 3)] : []), placeOf(spec, trial.x[column])]);
  const judged = values.length && !["failed", "running", "pending"].includes(trial.kind);
  return [
    judged ? table(titles, values) : null,
    table(["variable", "value", ...compared, ...(errors ? ["standard error"] : []), "range"], design),
  ];
}

function againstBaseline(value, before) {
  const change = value !== null && before && value !== before && Math.abs(value) < 10 * Math.abs(before) ? (100 * (value - before)) / Math.abs(before) : 0;
  return span("soft", `${shown(before)}${change ? ` (now ${change > 0 ? "+" : "−"}${shown(Math.abs(change), 3)}%)` : ""}`);
}

function stateOf(trial, kind = trial.kind) {
  const verdict = kind === "check" ? `check with ${trial.check}${trial.broken?.length ? `, breaks ${trial.broken.join(", ")}` : ""}` :
    kind === "hint" ? `${trial.source}, never best` : kind === "scattered" && trial.broken?.length ? `scattered, breaks ${trial.broken.join(", ")}` : kind;
  return [trial.label, verdict].filter(Boolean).join(": ");
}

// The runs of this design with other parameters, such as on a finer mesh.
function checksTable(contents, trial) {
  const checks = contents.trials.filter((row) => row.check && row.kind !== "stale" && row.id !== trial.id && row.x.every((value, column) => value === trial.x[column]));
  const cell = (row, output, column) => (row.broken?.includes(output.key) ? span("bad", `${shown(row.y[column])}, broken`) : shown(row.y[column]));
  const rows = checks.map((row) => [`${row.check} (trial ${row.id}${row.kind === "check" ? "" : `, ${row.kind}`})`, ...contents.outputs.map((output, column) => cell(row, output, column))]);
  return rows.length ? table(["check", ...contents.outputs.map((output) => output.name)], rows) : null;
}

function baselineBanner({ baseline }) {
  return baseline ? element("p", { id: "baseline", className: baseline.beaten ? "" : "bad" }, element("b", {}, baseline.summary)) : "";
}

function trialDetails(contents, trial) {
  const details = contents.details[trial.id];
  const undeclared = contents.extras.map(({ name }, column) => [name, trial.y[contents.outputs.length + column]]).filter(([, value]) => value !== null);
  const extras = [...undeclared, ...(details?.extras ?? [])].map(([name, value]) => [name, span("text", shown(value))]);
  const facts = details?.facts ?? (trial.reason ? [["reason", trial.reason]] : []);
  const attempts = (details?.attempts ?? []).map((cells) => [...cells.slice(0, -1), span("text", cells.at(-1))]);
  return [
    table(["", ""], facts.map(([title, text]) => [span("soft", title), span("text", text)])),
    ...designTables(contents, trial),
    extras.length ? table(["other output", "value"], extras) : null,
    attempts.length ? table(["attempt", "worker", "end", "when", "gave"], attempts) : null,
    details ? null : soft("This page is too full for the rest. The command `asktell show` has it."),
  ];
}

function aimOf(output) {
  const limits = [["≥", output.min], ["≤", output.max], ["=", output.equals], ["±", output.tolerance]].filter(([, limit]) => limit !== undefined);
  return [output.aim, output.target === undefined ? "" : `target ${shown(output.target)}`, limits.map(([sign, limit]) => `${sign} ${shown(limit)}`).join(" ")].filter(Boolean).join(", ");
}

// How far inside its nearer limit a value is, and that limit. Nothing, for an output without one.
function nearestLimit(output, value) {
  const [low, high] = output.equals === undefined ? [output.min, output.max] : [output.equals - output.tolerance, output.equals + output.tolerance];
  return [[value - low, low], [high - value, high]].filter(([, limit]) => limit !== undefined).sort((a, b) => a[0] - b[0])[0] ?? [];
}

// The server says what is broken. A value that it takes for a rounding error past a limit is on that limit.
function judgedLimit(output, trial, column) {
  const [margin, limit] = trial.y[column] === null ? [] : nearestLimit(output, trial.y[column]);
  const kept = trial.kind === "feasible" || (trial.broken?.length && !trial.broken.includes(output.key));
  return [kept ? Math.max(margin, 0) : margin, limit ?? limitsOf(output)[0]];
}

function valueTitle({ session }, { repeats, errors }) {
  return !session.noisy ? "value" : repeats > 1 ? `mean of ${repeats} runs${errors ? " ± standard error" : ""}` : "value in one run";
}

function marginOf(output, trial, column) {
  const value = trial.y[column], [margin, limit] = judgedLimit(output, trial, column);
  if (limit === undefined) return "";
  return value === null ? span(trial.unrun ? "soft" : "bad", trial.unrun ? "not run" : "not given") : marginText(margin, limit);
}

function marginText(margin, limit) {
  const share = Math.abs(margin / limit);
  const text = `${shown(Math.abs(margin), 3)}${limit && share >= ON_LIMIT ? ` (${shown(100 * share, 2)}%)` : ""}`;
  if (margin < 0) return span("bad", `broken by ${text}`);
  return share < ON_LIMIT || margin === 0 ? span("on-limit", `${text}, on the limit`) : text;
}

function placeOf(spec, value) {
  if (spec.choices) return span("soft", counted(spec.choices.length, "choice"));
  const { share, marks } = scaleOf(spec, []), at = share(value);
  const remark = spec.when ? `, only when ${spec.when}` : at === 0 || at === 1 ? ", on a bound" : "";
  return element("span", { className: "soft" }, element("meter", { value: Number.isFinite(at) ? at : 0 }), `${marks[0][1]} to ${marks[1][1]}${remark}`);
}
