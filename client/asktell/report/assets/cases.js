// A design in each of its cases: the values, the margins, and which case governs.
"use strict";

const MOST_CASES = 15;

function caseParts(contents, trial, all, showAll) {
  const cases = contents.cases[trial.id], far = contents.farCases ?? [];
  const note = far.length ? soft(`Never near a limit, in the designs that ran them: ${listed(far, 20)}.`) : null;
  if (!cases) return [soft(`This page has the cases of the best designs. The command \`asktell show\` has those of trial ${trial.id}.`), note];
  const columns = contents.outputs.map((_, column) => column).filter((column) => cases.some((each) => each.values[column] !== null));
  const governs = (each, column) => trial.governing?.[column] === each.name;
  const room = (each) => Math.min(...columns.map((column) =>
    (governs(each, column) ? -Infinity : each.margins[column] === null ? Infinity : each.margins[column] / (Math.abs(each.values[column]) || 1))));
  const tightest = new Set([...cases].sort((a, b) => (room(a) > room(b)) - (room(a) < room(b))).slice(0, all ? undefined : MOST_CASES));
  const rows = cases.filter((each) => tightest.has(each)).map((each) => [
    span("name", each.name), String(each.trial), ...columns.map((column) => caseCell(contents.outputs[column], each, column, governs(each, column))),
  ]);
  const rest = cases.length - rows.length, spared = contents.caseCount - cases.length;
  return [
    soft("Each value with its margin. The worst of each, which governs, is in bold."),
    table(["case", "trial", ...columns.map((column) => contents.outputs[column].name)], rows),
    rest ? controls(span("soft", `${counted(rest, "more case")} with wider margins.`), button("Show all", showAll)) : null,
    spared ? element("p", { className: "doubt" }, `This design was not run in ${spared} of the ${contents.caseCount} cases.`) : null,
    note,
  ];
}

function caseCell(output, { values, margins }, column, governs) {
  const [value, margin] = [values[column], margins[column]];
  if (value === null) return "";
  const [, limit] = nearestLimit(output, value);
  return element("span", {}, element(governs ? "b" : "span", {}, shown(value)), margin === null ? null : element("span", { className: "soft" }, " · ", marginText(margin, limit)));
}
